"""Calls every stream of the Django project in the current folder, and writes down what came back.

Usage: gather_replies.py FILE [SKIPPED_PATH...]

It finds the streams as the generator does, and gives each call the arguments that its generated type
requires. The consumers are the real ones, and get their frames over ASGI.
"""

import asyncio
import json
import logging
import os
import re
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

import django
from asgiref.testing import ApplicationCommunicator
from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.test import Client
from django.utils.module_loading import import_string

# The project may start threads that never end.
sys.excepthook = lambda *error: (sys.__excepthook__(*error), os._exit(1))
sys.path.insert(0, os.getcwd())
django.setup()
logging.disable()

from channels.auth import AuthMiddlewareStack  # noqa: E402
from fill_database import fill  # noqa: E402

from dcrf_sdk.generate.project import describe_application  # noqa: E402
from dcrf_sdk.generate.routes import find_routes, find_streams  # noqa: E402

#: Only an action that never replies takes this long.
PATIENCE = 10
SAMPLES = {"string": "member", "number": 1, "boolean": True, "null": None, "unknown": 1}

application = import_string(settings.ASGI_APPLICATION)
description = describe_application(application)
MODELS = {model["id"]: model["shape"] for model in description["models"]}

call_command("migrate", run_syncdb=True, verbosity=0)
member, VALUES = fill()
RELATIONS = {name: value for name, value in VALUES.items() if f"{name}_id" in VALUES}
headers = []
if member and apps.is_installed("django.contrib.sessions"):
    browser = Client()
    browser.force_login(member)
    headers = [(b"cookie", f"sessionid={browser.session.session_key}".encode())]

DATABASE = settings.DATABASES["default"]["NAME"]
filled = sqlite3.connect(":memory:")
with closing(sqlite3.connect(DATABASE)) as database:
    database.backup(filled)


def sample(shape, known):
    """A value of that shape with only its required fields, each from `known` if that has it."""
    kind = shape["kind"]
    if kind == "reference":
        return sample(MODELS[shape["id"]], known)
    if kind == "object":
        required = [each for each in shape["properties"] if not each["isOptional"]]
        return {
            each["name"]: known[each["name"]] if each["name"] in known else sample(each["shape"], known)
            for each in required
        }
    if kind == "intersection":
        return {name: value for each in shape["members"] for name, value in sample(each, known).items()}
    if kind == "union":
        return sample(shape["members"][0], known)
    if kind == "tuple":
        return [sample(each, known) for each in shape["members"]]
    return [] if kind == "array" else shape["value"] if kind == "literal" else SAMPLES[shape["name"]]


def rows_in(reply):
    """A list's rows, from a page of any form."""
    arrays = [each for each in reply.values() if isinstance(each, list)] if isinstance(reply, dict) else []
    return arrays[0] if len(arrays) == 1 else reply


class Refused(Exception):
    pass


async def next_output(socket):
    """Unlike `receive_output`, it raises as soon as the consumer crashes."""
    output = asyncio.ensure_future(socket.output_queue.get())
    await asyncio.wait([output, socket.future], timeout=PATIENCE, return_when=asyncio.FIRST_COMPLETED)
    if output.cancel():
        raise socket.future.exception() if socket.future.done() else TimeoutError
    return output.result()


class Stream:
    def __init__(self, endpoint, path, consumer):
        self.endpoint, self.path, self.consumer = endpoint, path, consumer
        self.replies, self.crashes = [], []

    async def call(self, action, arguments, is_verb=False):
        """Has a socket of its own, since a call may crash it, and leaves the database as it found it."""
        app = self.endpoint.cls.as_asgi(**self.endpoint.arguments)
        route = {"args": (), "kwargs": dict.fromkeys(re.findall(r"<(\w+)>", self.path), "1")}
        scope = {"type": "websocket", "path": self.path, "query_string": b"", "url_route": route}
        scope |= {"headers": headers} if headers else {"headers": [], "user": member}
        socket = ApplicationCommunicator(AuthMiddlewareStack(app) if headers else app, scope)
        try:
            data = await self.exchange(socket, {**arguments, "action": action, "request_id": "1"})
        except Refused:
            return None
        except Exception as error:
            self.crashes.append(f"{action}: {error!r}")
            return None
        finally:
            with suppress(Exception, asyncio.CancelledError):
                await socket.send_input({"type": "websocket.disconnect", "code": 1000})
                await socket.wait(PATIENCE)
            if action not in ("list", "retrieve"):
                with closing(sqlite3.connect(DATABASE)) as database:
                    filled.backup(database)
        if is_verb and action == "list":
            data = rows_in(data)
            if not isinstance(data, list):
                return None  # The client rejects it.
        self.replies.append([action, data, is_verb])
        return data

    async def exchange(self, socket, frame):
        await socket.send_input({"type": "websocket.connect"})
        await socket.send_input({"type": "websocket.receive", "text": json.dumps(frame, default=str)})
        while (message := await next_output(socket))["type"] != "websocket.close":
            reply = json.loads(message.get("text") or "{}")
            if reply.get("request_id") == "1":
                if reply["response_status"] < 300:
                    return reply["data"]
                break
        raise Refused

    async def call_verb(self, name, known, /, **arguments):
        verb = self.consumer["verbs"].get(name)
        if verb is None:
            return None
        if verb["data"]:
            arguments["data"] = sample(verb["data"], known)
        params = sample(verb["params"], VALUES) if verb["params"] else {}
        return await self.call(name, {**params, **arguments}, is_verb=True)

    async def gather(self):
        lookup = self.consumer["lookupField"]
        listed = await self.call_verb("list", {}) or await self.call_verb("list", {}, limit=10, **RELATIONS)
        rows = [row for row in listed if isinstance(row, dict)] if isinstance(listed, list) else []
        for row in rows or [{}]:
            key = {lookup: row.get(lookup, row.get(self.consumer["pkField"], 1))}
            known = {**VALUES, **{name: value for name, value in row.items() if value}, **key}
            for name in ("retrieve", "update", "patch"):
                await self.call_verb(name, known, **key)
        # A copy of a row may break a rule of uniqueness, and values that are made up may name no row.
        for values in (known, RELATIONS):
            if await self.call_verb("create", values):
                break
        for action in self.consumer["actions"]:
            if action["result"] != {"kind": "keyword", "name": "unknown"}:
                await self.call(action["name"], sample(action["arguments"], {"pk": key[lookup], **known}))
        return {"replies": self.replies, "crashes": self.crashes}


async def main():
    endpoints = {f"/{route.path.lstrip('/')}": route.endpoint for route in reversed(find_routes(application))}
    streams, seen = [], set()
    for route in description["routes"]:
        path, endpoint = route["path"], endpoints[route["path"]]
        for stream in route["streams"]:
            if stream["consumer"] is None or path in sys.argv[2:]:
                continue
            inner = find_streams(endpoint)[stream["name"]] if route["isMultiplexed"] else endpoint
            if (inner.cls, stream["consumer"]) in seen:
                continue
            seen.add((inner.cls, stream["consumer"]))
            consumer = description["consumers"][stream["consumer"]]
            has_rows = consumer["row"] is not None and bool(consumer["verbs"])
            found = await Stream(inner, path, consumer).gather()
            streams.append({"path": path, "stream": stream["name"], "hasRows": has_rows, **found})
    Path(sys.argv[1]).write_text(json.dumps(streams))


asyncio.run(main())
os._exit(0)
