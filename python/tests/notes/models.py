import uuid

from django.conf import settings
from django.db import models


class Board(models.Model):
    name = models.CharField(max_length=50, default="board")
    token = models.UUIDField(default=uuid.uuid4)
    members = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="boards")


class Note(models.Model):
    board = models.ForeignKey(Board, models.CASCADE, related_name="notes")
    text = models.TextField()
    published = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]


class Pin(models.Model):
    """Django leaves it to the database to delete these with their note."""

    note = models.ForeignKey(Note, models.DO_NOTHING, db_constraint=False, related_name="+")


class ObservedNote(Note):
    """An observer stays connected for good, so it gets a class that other tests do not save."""

    class Meta:
        proxy = True


class NoteView(models.Model):
    text = models.TextField()

    class Meta:
        managed = False
        db_table = "note_view"
        ordering = ["id"]
