"""A client that speaks the mixin's frames to a consumer in this process."""

import asyncio
import itertools
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from importlib import import_module

from asgiref.sync import sync_to_async
from channels.auth import AuthMiddlewareStack
from django.conf import settings
from django.contrib import auth
from django.contrib.auth.models import User
from django.db import connections
from django.http import HttpRequest
from notes.models import Board, Note
from notes.routers import Switch

TIMEOUT = 10

sockets = []
_elsewhere = ThreadPoolExecutor(1)
_ids = itertools.count(1)


async def run(work, *args, **kwargs):
    """Runs ORM code as another request would: in another thread, on another connection."""
    return await asyncio.wrap_future(_elsewhere.submit(work, *args, **kwargs))


async def unannounced(sql):
    """Writes as another program would, past Django's cursor."""

    def write():
        connection = connections[Switch.alias]
        connection.ensure_connection()
        connection.connection.cursor().execute(sql)

    await run(write)


@asynccontextmanager
async def queries():
    """Collects the SQL that the worker's database thread runs."""
    seen = []

    def note(execute, sql, params, *rest):
        seen.append((sql, params))
        return execute(sql, params, *rest)

    await sync_to_async(lambda: connections[Switch.alias].execute_wrappers.append(note))()
    try:
        yield seen
    finally:
        await sync_to_async(lambda: connections[Switch.alias].execute_wrappers.remove(note))()


async def until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        await asyncio.sleep(0.002)
    return result


class Person:
    """A signed-in user, with a board that has these notes."""

    def __init__(self, *texts, board=None, **fields):
        self.user = User.objects.create_user(uuid.uuid4().hex, password="secret", **fields)
        self.board = board or Board.objects.create()
        self.board.members.add(self.user)
        self.notes = [self.add(text) for text in texts]
        self.request = HttpRequest()
        self.request.session = import_module(settings.SESSION_ENGINE).SessionStore()
        self.request.user = self.user
        auth.login(self.request, self.user)
        self.request.session.save()
        self.cookie = f"sessionid={self.request.session.session_key}"

    def add(self, text, **fields):
        return Note.objects.create(board=self.board, text=text, **fields)

    def texts(self):
        return list(self.board.notes.values_list("text", flat=True))

    def log_out(self):
        auth.logout(self.request)

    def new(self, text):
        return {"data": {"board": self.board.pk, "text": text}}


async def person(*texts, **options):
    return await run(Person, *texts, **options)


def patched(value, patch):
    if "value" in patch:
        return patch["value"]
    if "fields" in patch:
        return {**value, **{name: patched(value[name], each) for name, each in patch["fields"].items()}}
    if "items" in patch:
        parts = (
            value[part[0] : part[0] + part[1]] if isinstance(part, list) else [part["value"]]
            for part in patch["items"]
        )
        return [item for part in parts for item in part]
    return value


class Read:
    def __init__(self, socket, request_id):
        self.socket = socket
        self.id = request_id

    @property
    def frames(self):
        return self.socket.frames_of(self.id)

    @property
    def status(self):
        return self.frames[-1]["response_status"]

    @property
    def data(self):
        data = None
        for frame in self.frames:
            data = (
                patched(data, frame["dcrf_sdk"]["patch"]) if "patch" in frame["dcrf_sdk"] else frame["data"]
            )
        return data

    @property
    def texts(self):
        return [row["text"] for row in self.data] if self.status == 200 else None

    async def shows(self, *texts):
        await until(lambda: self.texts == list(texts))

    async def fails_with(self, status):
        await until(lambda: self.status == status)

    async def refresh(self):
        return await self.socket.call("dcrf_sdk.refresh", dcrf_sdk={"v": 1, "read": self.id})

    async def stop(self):
        return await self.socket.call("dcrf_sdk.stop", dcrf_sdk={"v": 1, "read": self.id})


class Socket:
    def __init__(self, app, scope, stream):
        self.frames = []
        self.texts = []
        self.state = "connecting"
        self.before_send = None
        self._stream = stream
        self._incoming = asyncio.Queue()
        self._incoming.put_nowait({"type": "websocket.connect"})
        self.task = asyncio.create_task(app(scope, self._incoming.get, self._on_message))
        sockets.append(self)

    async def _on_message(self, message):
        if message["type"] != "websocket.send":
            self.state = "open" if message["type"] == "websocket.accept" else "closed"
            return
        if self.before_send:
            self.before_send(message["text"])
        frame = json.loads(message["text"])
        self.texts.append(message["text"])
        self.frames.append(frame["payload"] if self._stream else frame)

    def frames_of(self, request_id):
        if self.task.done() and not self.task.cancelled():
            self.task.result()
        return [each for each in self.frames if each.get("request_id", each.get("requestId")) == request_id]

    def send_raw(self, **message):
        self._incoming.put_nowait({"type": "websocket.receive", **message})

    def send(self, action, /, **fields):
        frame = {"action": action, "request_id": next(_ids), **fields}
        stream = frame.pop("stream", self._stream)
        self.send_raw(text=json.dumps({"stream": stream, "payload": frame} if stream else frame))
        return frame["request_id"]

    async def reply_to(self, request_id):
        return (await until(lambda: self.frames_of(request_id)))[0]

    async def call(self, action, /, **fields):
        return await self.reply_to(self.send(action, **fields))

    async def live(self, action="list", /, **fields):
        request_id = self.send("dcrf_sdk.live", dcrf_sdk={"v": 1, "action": action}, **fields)
        await self.reply_to(request_id)
        return Read(self, request_id)

    def send_write(self, action, key, options=None, **fields):
        """With `options`, it is a repeat or has a caller's key."""
        if options is None:
            return self.send(action, dcrf_sdk={"v": 1, "key": key}, **fields)
        return self.send(
            "dcrf_sdk.write", dcrf_sdk={"v": 1, "action": action, "key": key, **options}, **fields
        )

    async def write(self, action, key, options=None, **fields):
        return await self.reply_to(self.send_write(action, key, options, **fields))

    async def close(self):
        self._incoming.put_nowait({"type": "websocket.disconnect", "code": 1006})
        await asyncio.wait([self.task], timeout=0.05)
        # As a server does, with an application that has not ended by itself.
        self.task.cancel()
        await asyncio.wait([self.task])


async def connect(consumer, who=None, *, middleware=AuthMiddlewareStack, stream=None, **scope):
    app = consumer.as_asgi() if isinstance(consumer, type) else consumer
    headers = [(b"cookie", who.cookie.encode())] if who else []
    socket = Socket(
        middleware(app), {"type": "websocket", "path": "/ws/", "headers": headers, **scope}, stream
    )
    await until(lambda: socket.state != "connecting" or socket.task.done() and socket.task.result())
    return socket


def outcome(reply):
    return reply["response_status"], reply["data"] if reply["response_status"] < 300 else reply["errors"]


def key():
    return str(uuid.uuid4())
