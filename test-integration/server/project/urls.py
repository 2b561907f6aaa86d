"""Hands out credentials to anyone who asks, for the authentication tests."""

from django.contrib.auth import login
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.urls import path

from library.tokens import make_token


def log_in(request, name):
    login(request, User.objects.get_or_create(username=name)[0])
    return HttpResponse("ok")


def token(request, name):
    user = User.objects.get_or_create(username=name)[0]
    return HttpResponse(make_token(user, float(request.GET.get("seconds", 60))))


urlpatterns = [path("login/<name>/", log_in), path("token/<name>/", token)]
