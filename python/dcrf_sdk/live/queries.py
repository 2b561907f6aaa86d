"""An action with its arguments, and its latest answer."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextvars import Context
from typing import TYPE_CHECKING, Any

from dcrf_sdk.db.recording import Read
from dcrf_sdk.errors import NotLive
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
        self._stale_at = tick()
        self._ran_at = self._valid_at = 0
        self._rested_time = 0.0
        self._task: asyncio.Task[None] | None = None

    def invalidate(self) -> None:
        """Has the action run again."""
        self._stale_at = tick()
        for subscription in self.subscriptions:
            subscription.wake()

    def distrust(self) -> None:
        """Has the action run again, for a reason that may change its SQL."""
        self._steps = []
        self.invalidate()

    async def read(self, since: int) -> Answer:
        """Returns an answer that was still right at some time after `since`."""
        stale_at = self._stale_at
        while self._ran_at < stale_at or self._valid_at < since:
            if self._task is None:
                self._task = spawn(self._update(since), self._context)
            await self._task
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
            if self._stale_at < self._ran_at and self._can_be_checked():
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

    def _can_be_checked(self) -> bool:
        # A run without SQL, such as one that a cache served, leaves nothing to check.
        return bool(self._steps) and all(digest is not None for _, digest in self._steps)

    async def _run(self) -> None:
        self._watch.begin()
        self.ran_time = time.monotonic()
        run = Run(self._frame)
        try:
            await self._perform(run)
        except Exception as error:
            self._result = error
        else:
            assert run.answer is not None
            if not (isinstance(self._result, Answer) and run.answer.says_the_same(self._result)):
                self._result = run.answer
        if not self.subscriptions:
            return
        now = time.monotonic()
        self._rested_time = now + min(now - self.ran_time, LONGEST_REST)
        self._ran_at = self._valid_at = self._watch.began_at

        reads = run.recording.reads
        steps = [(hash(read.key), read.digest) for read in reads]
        failed = not isinstance(self._result, (Answer, NotLive)) or (run.answer and run.answer.status >= 500)
        if failed or not run.recording.is_repeatable or _wanders(self._steps, steps):
            for read in reads:
                read.digest = None
            steps = [(key, None) for key, _ in steps]
        self._steps = steps
        self._worker.checker.follow(self._watch, reads, keep=list(self._left_behind(reads)))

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
