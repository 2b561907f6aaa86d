import uuid

from django.db import models


class Book(models.Model):
    title = models.CharField(max_length=100)
    author = models.CharField(max_length=100, blank=True)
    shelf = models.IntegerField(default=0, blank=True, db_index=True)
    pages = models.PositiveIntegerField(default=0, blank=True)

    class Meta:
        ordering = ["id"]


class Note(models.Model):
    """Keyed by a UUID."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    text = models.TextField()


class Article(models.Model):
    """Looked up by its slug."""

    slug = models.SlugField(unique=True)
    title = models.CharField(max_length=100)


class Loan(models.Model):
    """One field of each kind that a form has to carry through a patch."""

    reader = models.CharField(max_length=100)
    state = models.CharField(max_length=10, choices=[("out", "Out"), ("back", "Back")], default="out")
    renewed = models.BooleanField(default=False)
    due = models.DateTimeField(null=True, blank=True)
    fee = models.DecimalField(max_digits=6, decimal_places=2, null=True, blank=True)
    extra = models.JSONField(null=True, blank=True)
    book = models.ForeignKey(Book, null=True, blank=True, on_delete=models.PROTECT)
