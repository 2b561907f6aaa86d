"""An action with its arguments, and its latest answer."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextvars import Context
from typing import TYPE_CHECKING, Any

from dcrf_sdk.db.recording import Read, Recording
from dcrf_sdk.live.answers import Answer
from dcrf_sdk.live.checker import Statement, Watch
from dcrf_sdk.live.clock import tick
from dcrf_sdk.live.runs import Run
from dcrf_sdk.tasks import Realm, spawn

if TYPE_CHECKING:
    from dcrf_sdk.live.subscriptions import Subscription
    from dcrf_sdk.live.worker import Worker

# After a run, a query rests for as long as that took, up to this many seconds.
LONGEST_REST = 0.5


class Query:
    """It has one subscription, unless the action is shared. Its runs and checks never overlap."""

    def __init__(
        self,
        worker: Worker,
        frame: dict[str, Any],
        perform: Callable[[Run], Awaitable[None]],
        context: Context,
        shared_as: Hashable | None = None,
    ) -> None:
        self.shared_as = shared_as
        self.subscriptions: dict[Subscription, None] = {}
        self.ran_time = 0.0
        self._worker = worker
        self._frame = frame
        self._perform = perform
        self._context = context
        self._watch = Watch(Realm.of(context), self.invalidate)
        self._result: Answer | Exception | None = None
        self._steps: list[tuple[int, bytes | None]] = []
        self._can_be_checked = False
        self._readers: set[Subscription] = set()
        self._stale_at = tick()
        self._ran_at = self._valid_at = 0
        self._rested_time = 0.0
        self._task: asyncio.Task[None] | None = None

    def expire(self) -> None:
        """Has the action run again for the next subscription that reads."""
        self._stale_at = tick()

    def invalidate(self) -> None:
        """Has the action run again now."""
        self.expire()
        for subscription in self.subscriptions:
            subscription.wake()

    def distrust(self) -> None:
        """Has the action run again, for a reason that may change its SQL."""
        self._steps = []
        self.invalidate()

    async def read(self, reader: Subscription, since: int) -> Answer:
        """Returns an answer that was still right at some time after `since`."""
        stale_at = self._stale_at
        self._readers.add(reader)
        try:
            while self._ran_at < stale_at or self._valid_at < since:
                if self._task is None:
                    self._task = spawn(self._update(since), self._context)
                await self._task
        finally:
            self._readers.remove(reader)
        if isinstance(self._result, Answer):
            return self._result
        assert self._result is not None
        raise self._result

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._worker.checker.forget(self._watch)

    async def _update(self, since: int) -> None:
        try:
            if self._stale_at < self._ran_at and self._can_be_checked:
                await self._worker.checker.check(self._watch, since)
                if self._stale_at < self._ran_at:
                    self._valid_at = max(self._valid_at, since)
                    return
            if time.monotonic() < self._rested_time:
                await asyncio.sleep(self._rested_time - time.monotonic())
            async with self._worker.turn_to_run(is_first=self._result is None):
                await self._run()
        finally:
            self._task = None

    async def _run(self) -> None:
        self._watch.begin()
        self.ran_time = time.monotonic()
        run = Run(self._frame)
        try:
            await self._perform(run)
        except Exception as error:
            self._set_result(error)
        else:
            assert run.answer is not None
            if not (isinstance(self._result, Answer) and run.answer.says_the_same(self._result)):
                self._set_result(run.answer)
        now = time.monotonic()
        self._rested_time = now + min(now - self.ran_time, LONGEST_REST)
        self._ran_at = self._valid_at = self._watch.began_at
        if self.subscriptions:
            self._follow(run.recording)

    def _set_result(self, result: Answer | Exception) -> None:
        self._result = result
        for subscription in self.subscriptions:
            if subscription not in self._readers:
                subscription.wake()

    def _follow(self, recording: Recording) -> None:
        reads = recording.reads
        before, self._steps = self._steps, [(hash(read.key), read.digest) for read in reads]
        failed = not isinstance(self._result, Answer) or self._result.status >= 500
        if failed or _wanders(before, self._steps):
            recording.is_repeatable = False
        self._worker.checker.follow(self._watch, recording, keep=list(self._left_behind(reads)))
        # A run without SQL, such as one that a cache served, leaves nothing to check.
        digests = [statement.digests[self._watch] for statement in self._watch.statements]
        self._can_be_checked = bool(reads) and None not in digests

    def _left_behind(self, reads: list[Read]) -> Iterator[Statement]:
        """Old statements on tables that this run did not read. A cache may have stood in for them."""
        covered = set[str]().union(*(read.tables for read in reads))
        for statement in self._watch.statements:
            if not statement.read.tables <= covered and statement.digests[self._watch] is not None:
                covered |= statement.read.tables
                yield statement


def _wanders(before: list[tuple[int, bytes | None]], after: list[tuple[int, bytes | None]]) -> bool:
    """Whether two runs came to different SQL, though no rows that they had got were different."""
    for index in range(min(len(before), len(after))):
        (old_key, old_digest), (new_key, new_digest) = before[index], after[index]
        if old_key != new_key:
            return True
        if old_digest != new_digest:
            return False
    return False
