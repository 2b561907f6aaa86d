from django.db import models


class Book(models.Model):
    title = models.CharField(max_length=100)
    author = models.CharField(max_length=100, blank=True)
    shelf = models.IntegerField(default=0, help_text="The number of the shelf that it stands on.")
    pages = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["id"]
