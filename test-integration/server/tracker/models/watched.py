from django.db import models


class WatchedNote(models.Model):
    """A model of its own, since an observer slows every save down and cannot run in a manual transaction."""

    title = models.CharField(max_length=200)
