"""Runs in a project's shell. Adds two users, and prints their sessions and what the server loads."""

import json
import sys
from pathlib import Path

from channels.routing import get_default_application
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.test import Client
from django.urls import get_resolver

password = make_password("secret")
alice, bob = (User.objects.create(username=name, password=password) for name in ["alice", "bob"])
sessions = {}
for user in [alice, bob]:
    browser = Client()
    browser.force_login(user)
    sessions[user.username] = browser.session.session_key

get_default_application()
get_resolver().check()
paths = [Path(module.__file__) for module in list(sys.modules.values()) if getattr(module, "__file__", None)]
modules = [path.relative_to(Path.cwd()).as_posix() for path in paths if path.is_relative_to(Path.cwd())]

(multiplexer,) = AsyncJsonWebsocketDemultiplexer.__subclasses__()
streams = {}
for name, application in multiplexer.applications.items():
    consumer = application.consumer_class  # Only what as_asgi() returns has it.
    streams[name] = list(getattr(consumer, "actions", consumer.available_actions))

print(json.dumps({"sessions": sessions, "modules": modules, "streams": streams}))
