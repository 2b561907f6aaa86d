from django.conf import settings
from django.db import models
from django.utils import timezone


class RoomQuerySet(models.QuerySet):
    def open_to(self, user):
        memberships = Room.members.through.objects.filter(user=user.pk).values("room")
        return self.filter(models.Q(is_private=False) | models.Q(pk__in=memberships))


class Room(models.Model):
    name = models.SlugField(unique=True)
    topic = models.CharField(max_length=200, blank=True)
    is_private = models.BooleanField(default=False, help_text="Only its members can see a private room.")
    members = models.ManyToManyField(settings.AUTH_USER_MODEL, blank=True)

    objects = RoomQuerySet.as_manager()


class Message(models.Model):
    uuid = models.UUIDField(unique=True, help_text="Chosen by the sender, so that sending again is safe.")
    room = models.ForeignKey(Room, models.CASCADE, related_name="messages")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="messages")
    text = models.CharField(max_length=2000)
    created = models.DateTimeField(default=timezone.now, editable=False)
    liked_by = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="liked_messages")
    likes = models.PositiveIntegerField(default=0, editable=False)

    class Meta:
        indexes = [models.Index(fields=["room", "-id"])]
