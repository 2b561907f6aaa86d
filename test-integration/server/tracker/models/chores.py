from django.db import models


class ChoreRun(models.Model):
    """One for each time that a write has run."""

    user = models.CharField(max_length=150, db_index=True)
    name = models.CharField(max_length=200)

    class Meta:
        ordering = ["id"]


class ChoreHold(models.Model):
    """While it exists, its user's slow writes stay half done."""

    user = models.CharField(max_length=150)
