from django.conf import settings
from django.db import models
from django.utils import timezone


class RoomQuerySet(models.QuerySet):
    def open_to(self, user):
        memberships = Membership.objects.filter(user=user.pk).values("room")
        return self.filter(models.Q(is_private=False) | models.Q(pk__in=memberships))


class Room(models.Model):
    name = models.SlugField(unique=True)
    topic = models.CharField(max_length=200, blank=True)
    is_private = models.BooleanField(default=False, help_text="Only its members can see a private room.")
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="owned_rooms")

    objects = RoomQuerySet.as_manager()


class Membership(models.Model):
    room = models.ForeignKey(Room, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["room", "user"], name="one_membership")]


class Message(models.Model):
    room = models.ForeignKey(Room, models.CASCADE, related_name="messages")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="messages")
    text = models.CharField(max_length=2000)
    created = models.DateTimeField(default=timezone.now, editable=False)
    is_edited = models.BooleanField(default=False, editable=False)
    liked_by = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="liked_messages")

    class Meta:
        indexes = [models.Index(fields=["room", "-id"])]


class ReadMark(models.Model):
    """How far a user has read in a room."""

    room = models.ForeignKey(Room, models.CASCADE, related_name="read_marks")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="read_marks")
    last_read = models.BigIntegerField(default=0, help_text="The id of a message.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["room", "user"], name="one_read_mark")]
