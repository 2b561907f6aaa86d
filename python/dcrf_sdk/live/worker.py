"""What all the live reads of one event loop share: the news of writes, the checker and the sweep."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager, suppress
from contextvars import Context
from typing import TYPE_CHECKING

from dcrf_sdk.conf import setting
from dcrf_sdk.db.changes import Mailbox, News, mailboxes
from dcrf_sdk.layer import Listener
from dcrf_sdk.live.checker import Checker
from dcrf_sdk.live.clock import tick
from dcrf_sdk.tasks import spawn
from dcrf_sdk.users import user_tables

if TYPE_CHECKING:
    from dcrf_sdk.live.queries import Query
    from dcrf_sdk.live.subscriptions import Subscription

# A plain call waits behind at most this many runs for the database thread, and as many first runs.
RUNS_AT_ONCE = 8
# Seconds after which a run stops counting, since it may be waiting for something else.
LONGEST_TURN = 0.25
# Seconds for which this process's own writes are merged, after one that was passed on at once.
TIME_BETWEEN_NEWS = 0.02
SWEEP_BATCH = 50
LONGEST_SWEEP_BATCH = 1


class Worker:
    """It starts with the first live read, and stops at the first sweep that finds none."""

    _by_loop: dict[asyncio.AbstractEventLoop, Worker] = {}

    def __init__(self) -> None:
        self.subscriptions: dict[Subscription, None] = {}
        self.shared: dict[Hashable, Query] = {}
        self.checker = Checker(is_backed_up=lambda: self._runs_waiting > RUNS_AT_ONCE)
        self._loop = asyncio.get_running_loop()
        self._turns = {is_first: asyncio.Semaphore(RUNS_AT_ONCE) for is_first in (True, False)}
        self._runs_waiting = 0
        self._has_news = asyncio.Event()
        self._mailbox = Mailbox(self._wake)
        mailboxes.append(self._mailbox)
        spawn(self._run(), Context()).add_done_callback(lambda _: self._retire())

    @classmethod
    def current(cls) -> Worker:
        loop = asyncio.get_running_loop()
        if loop not in cls._by_loop:
            cls._by_loop[loop] = cls()
        return cls._by_loop[loop]

    @asynccontextmanager
    async def turn_to_run(self, is_first: bool) -> AsyncIterator[None]:
        """First runs queue apart, so that a page that opens many reads delays nobody's updates."""
        turns = self._turns[is_first]
        self._runs_waiting += not is_first
        try:
            await turns.acquire()
        finally:
            self._runs_waiting -= not is_first

        def release() -> None:
            if not timer.cancelled():
                timer.cancel()
                turns.release()

        timer = self._loop.call_later(LONGEST_TURN, release)
        try:
            yield
        finally:
            release()

    async def _run(self) -> None:
        listening = Listener(self._hear).run()
        tasks = [spawn(work) for work in (self.checker.run(), self._hear_own_writes(), listening)]
        try:
            started = time.monotonic()
            while self.subscriptions:
                await asyncio.sleep(started + setting("SWEEP_INTERVAL") - time.monotonic())
                started = time.monotonic()
                await self._sweep()
        finally:
            self._retire()
            for task in tasks:
                task.cancel()

    def _retire(self) -> None:
        if self._by_loop.get(self._loop) is self:
            del self._by_loop[self._loop]
        with suppress(ValueError):
            mailboxes.remove(self._mailbox)

    def _wake(self) -> None:
        try:
            self._loop.call_soon_threadsafe(self._has_news.set, context=Context())
        except RuntimeError:
            # The loop was closed with its tasks pending.
            self._retire()

    async def _hear_own_writes(self) -> None:
        while True:
            await self._has_news.wait()
            self._has_news.clear()
            self._hear(self._mailbox.take())
            await asyncio.sleep(TIME_BETWEEN_NEWS)

    def _hear(self, news: News) -> None:
        self.checker.hear(news)
        # Every push checks the user and the session. This only tells a quiet read sooner that they are gone.
        hints = {hint for table in user_tables.intersection(news) for hint in news[table]}
        if hints:
            for subscription in self.subscriptions:
                if not hints.isdisjoint(subscription.stream.identity.hints):
                    subscription.wake()

    async def _sweep(self) -> None:
        """Checks every read, whatever was or was not announced. It works at most half of the time."""
        since = tick()
        subscriptions = list(self.subscriptions)
        for start in range(0, len(subscriptions), SWEEP_BATCH):
            began = time.monotonic()
            batch = subscriptions[start : start + SWEEP_BATCH]
            for subscription in batch:
                subscription.wake(since)
            tasks = [subscription.task for subscription in batch if subscription.task is not None]
            if tasks:
                await asyncio.wait(tasks, timeout=LONGEST_SWEEP_BATCH)
            spread = setting("SWEEP_INTERVAL") / 4 * len(batch) / len(subscriptions)
            await asyncio.sleep(max(time.monotonic() - began, spread))
