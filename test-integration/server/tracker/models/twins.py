"""The tables that the fake server is compared with: one for each way in which a row may be named."""

from django.db import models


class TwinBook(models.Model):
    title = models.CharField(max_length=100)
    shelf = models.IntegerField(default=0)


class TwinArticle(models.Model):
    slug = models.SlugField(unique=True)
    title = models.CharField(max_length=100)
    shelf = models.IntegerField(default=0)


class TwinPart(models.Model):
    code = models.CharField(max_length=100, primary_key=True)
    title = models.CharField(max_length=100)
    shelf = models.IntegerField(default=0)
