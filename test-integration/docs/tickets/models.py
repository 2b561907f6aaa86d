# Added to notes/models.py by observers.test.ts.
from django.db import models


class Team(models.Model):
    id = models.UUIDField(primary_key=True)


class Label(models.Model):
    pass


class Ticket(models.Model):
    team = models.ForeignKey(Team, models.CASCADE)
    slug = models.SlugField(unique=True)
    title = models.TextField(blank=True)
    labels = models.ManyToManyField(Label)
