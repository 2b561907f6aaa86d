from django.db import models


class Receipt(models.Model):  # type: ignore[misc]
    """Says that a write has run, or is running. Later versions must be able to read these rows."""

    # SHA-256 of the key. For a caller's key, of the consumer's class and the owner too.
    id = models.CharField(primary_key=True, max_length=64)
    # SHA-256 of the user, or of the session where an anonymous caller chose the key.
    owner = models.CharField(max_length=64)
    # A keyed hash of the action and the route. For a caller's key, of the arguments too.
    request = models.CharField(max_length=64)
    # The reply's frame, as JSON. It is null until there is one, and empty if it is secret.
    reply = models.TextField(null=True)
    # Unix time in milliseconds, which no change of time zone can move.
    expires = models.BigIntegerField(db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.id)
