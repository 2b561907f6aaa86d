"""
Carries news of writes between processes, over the channel layer.

Messages only make live reads quick. The sweep finds whatever they miss, so one that fails is dropped.
"""

from __future__ import annotations

import asyncio
import atexit
import logging
import multiprocessing.util
import os
import selectors
import socket
import sys
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from channels.layers import channel_layers

from dcrf_sdk.conf import setting
from dcrf_sdk.db.changes import Mailbox, News, mailboxes
from dcrf_sdk.db.sql import ANY_TABLE
from dcrf_sdk.hashing import HINT_SIZE

logger = logging.getLogger("dcrf_sdk")

GROUP = "dcrf_sdk.changes"
MESSAGE_TYPE = "dcrf_sdk.changed"

# In seconds.
TIME_BETWEEN_MESSAGES = 0.1
SEND_TIMEOUT = 3
EXIT_TIMEOUT = 2
FORK_TIMEOUT = 5
REJOIN_INTERVAL = 5
RETRY_DELAY = 1


def backend_path() -> str | None:
    """The layer's class, unless there is none that could reach another process."""
    path: str | None = channel_layers.configs.get(setting("CHANNEL_LAYER"), {}).get("BACKEND")
    return None if path == "channels.layers.InMemoryChannelLayer" else path


def _own_layer() -> Any:
    # On channels_redis, all channels of one instance share a queue, which our messages must not fill.
    return channel_layers.make_backend(setting("CHANNEL_LAYER"))


class _Outage:
    """Logs the first of a run of failures."""

    def __init__(self, message: str) -> None:
        self._message = message
        self.is_on = False

    def note(self) -> None:
        if not self.is_on:
            logger.warning("%s Live reads show them at the next sweep.", self._message, exc_info=True)
        self.is_on = True


# Held while the publisher's thread runs code, and free while it waits. A fork takes it too, or the child
# could inherit a module that is half imported, or a lock that is held for good.
_working = threading.RLock()

# A forked child would share an epoll object with its parent, and spoil it while cleaning up.
if sys.platform == "win32":
    _Selector = selectors.SelectSelector
else:
    _Selector = selectors.PollSelector


class _PublisherSelector(_Selector):
    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        _working.release()
        try:
            return super().select(timeout)
        finally:
            _working.acquire()


class _PublisherLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        super().__init__(_PublisherSelector())

    async def getaddrinfo(self, host: Any, port: Any, **options: Any) -> Any:
        # The inherited method needs an executor, and those have shut down when the process is exiting.
        return socket.getaddrinfo(host, port, **options)


class Publisher:
    """Sends this process's writes from a thread of its own, which starts with the first of them."""

    def __init__(self) -> None:
        self.origin = uuid.uuid4().hex
        self.mailbox = Mailbox(self._wake)
        self._first_write = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="dcrf_sdk.publisher", daemon=True)
        self._has_news = threading.Event()
        self._stopping = threading.Event()

    def stop(self) -> None:
        """Sends what is left, and waits a little for that."""
        self._stopping.set()
        self._has_news.set()
        if self._thread.is_alive():
            self._thread.join(EXIT_TIMEOUT)

    def _wake(self) -> None:
        self._has_news.set()
        if self._first_write.acquire(blocking=False):
            self._thread.start()
            # A child of `multiprocessing` skips `atexit`. This undocumented hook is all that it runs.
            multiprocessing.util.Finalize(None, self.stop, exitpriority=0)

    def _run(self) -> None:
        with _working:
            loop = _PublisherLoop()
        outage = _Outage("Writes cannot be announced on the channel layer.")
        layer = None
        while not (self._stopping.is_set() and self.mailbox.is_empty):
            if not self._stopping.is_set():
                self._has_news.wait()
                self._has_news.clear()
            with _working:
                try:
                    news = self.mailbox.take()
                    if news:
                        layer = layer or _own_layer()
                        loop.run_until_complete(self._send(layer, news))
                        outage.is_on = False
                except Exception:
                    outage.note()
            self._stopping.wait(TIME_BETWEEN_MESSAGES)
        with _working, suppress(Exception):
            loop.close()

    async def _send(self, layer: Any, news: News) -> None:
        tables = {table: b"".join(hints).hex() for table, hints in news.items()}
        message = {"type": MESSAGE_TYPE, "origin": self.origin, "tables": tables}
        await asyncio.wait_for(layer.group_send(GROUP, message), SEND_TIMEOUT)


_publisher: Publisher | None = None


def start_publishing() -> None:
    """Has this process's writes sent to the layer that the settings now name."""
    global _publisher
    if _publisher is not None and _publisher.mailbox in mailboxes:
        mailboxes.remove(_publisher.mailbox)
        _publisher.stop()
    _publisher = None
    if backend_path():
        _publisher = Publisher()
        mailboxes.append(_publisher.mailbox)


@atexit.register
def _stop_publishing() -> None:
    if _publisher is not None:
        _publisher.stop()


def _before_fork() -> None:
    _working.acquire(timeout=FORK_TIMEOUT)


def _after_fork_in_parent() -> None:
    with suppress(RuntimeError):  # The wait for it has timed out.
        _working.release()


def _after_fork_in_child() -> None:
    global _publisher, _working
    _working = threading.RLock()
    if _publisher is not None:
        _publisher = Publisher()
        mailboxes.append(_publisher.mailbox)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
    )


class Listener:
    """Passes on what other processes announce."""

    def __init__(self, on_news: Callable[[News], None]) -> None:
        self._on_news = on_news
        self._outage = _Outage("Other processes' writes cannot be heard on the channel layer.")
        self._layer: Any = None
        self._channel = ""
        self._has_joined = asyncio.Event()

    async def run(self) -> None:
        if not backend_path():
            return
        tasks = [asyncio.create_task(work) for work in (self._stay_joined(), self._receive())]
        try:
            await asyncio.wait(tasks)
        finally:
            for task in tasks:
                _cancel(task)
            await asyncio.wait(tasks)
            with suppress(Exception):
                await asyncio.wait_for(self._leave(), RETRY_DELAY)

    async def _stay_joined(self) -> None:
        """A membership ends after a day, and when Redis restarts."""
        while True:
            try:
                self._layer = self._layer or _own_layer()
                self._channel = self._channel or await self._layer.new_channel()
                await self._layer.group_add(GROUP, self._channel)
            except Exception:
                self._outage.note()
                self._has_joined.clear()
                await asyncio.sleep(RETRY_DELAY)
                continue
            if not self._has_joined.is_set():
                self._has_joined.set()
                # What was written until now has gone unheard.
                self._on_news({ANY_TABLE: []})
            await asyncio.sleep(REJOIN_INTERVAL)

    async def _receive(self) -> None:
        while True:
            await self._has_joined.wait()
            try:
                message = await self._layer.receive(self._channel)
                self._outage.is_on = False
                # This process's own writes have come by a shorter way.
                is_own = _publisher is not None and message.get("origin") == _publisher.origin
                if message.get("type") == MESSAGE_TYPE and not is_own:
                    self._on_news({table: _split(hints) for table, hints in message["tables"].items()})
            except Exception:
                self._outage.note()
                await asyncio.sleep(RETRY_DELAY)

    async def _leave(self) -> None:
        await self._layer.group_discard(GROUP, self._channel)
        if type(self._layer).__name__ == "RedisPubSubChannelLayer":
            # Here it only closes connections. On other layers it would delete the site's messages.
            await self._layer.flush()
        elif hasattr(self._layer, "close_pools"):
            await self._layer.close_pools()


def _cancel(task: asyncio.Task[None]) -> None:
    """Insists. The Redis client can swallow a cancellation, which would keep the event loop from closing."""
    if task.cancel():
        task.get_loop().call_later(0.1, _cancel, task)


def _split(text: str) -> list[bytes]:
    hints = bytes.fromhex(text)
    return [hints[start : start + HINT_SIZE] for start in range(0, len(hints), HINT_SIZE)]
