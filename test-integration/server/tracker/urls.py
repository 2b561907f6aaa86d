from django.contrib.auth import logout
from django.http import HttpResponse
from django.urls import path

from project.urls import urlpatterns as credentials


def log_out(request):
    logout(request)
    return HttpResponse("ok")


urlpatterns = [*credentials, path("logout/", log_out)]
