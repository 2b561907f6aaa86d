from django.db import models


class Tag(models.Model):
    name = models.CharField(max_length=20)

    class Meta:
        ordering = ["id"]


class Note(models.Model):
    title = models.CharField(max_length=100)
    board = models.IntegerField(db_index=True)
    owner = models.CharField(max_length=50, blank=True)
    state = models.CharField(max_length=10, default="open", blank=True)
    likes = models.IntegerField(default=0, blank=True)
    tags = models.ManyToManyField(Tag, blank=True)
    is_deleted = models.BooleanField(default=False)

    class Meta:
        ordering = ["id"]


class Reply(models.Model):
    note = models.ForeignKey(Note, on_delete=models.CASCADE)
    board = models.IntegerField()
