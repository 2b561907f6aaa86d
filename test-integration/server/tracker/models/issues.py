from django.contrib.auth.models import User
from django.db import models


class Project(models.Model):
    name = models.CharField(max_length=100, default="")
    members = models.ManyToManyField(User, related_name="projects")


class Label(models.Model):
    name = models.CharField(max_length=100)


class Issue(models.Model):
    project = models.ForeignKey(Project, models.CASCADE, related_name="issues")
    title = models.CharField(max_length=200)
    votes = models.IntegerField(default=0)
    done = models.BooleanField(default=False)
    labels = models.ManyToManyField(Label, blank=True)

    class Meta:
        ordering = ["id"]


class Comment(models.Model):
    issue = models.ForeignKey(Issue, models.CASCADE, related_name="comments")
    text = models.TextField(default="")
