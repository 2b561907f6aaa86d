"""One live read of one client: what it was last sent, and whether it may have the next answer."""

from __future__ import annotations

import asyncio
import json
import logging
import time
from contextvars import Context, copy_context
from typing import TYPE_CHECKING, Any

from rest_framework.exceptions import APIException

from dcrf_sdk import frames
from dcrf_sdk.calls import Call
from dcrf_sdk.conf import setting
from dcrf_sdk.errors import Error, NotLive, TooLarge
from dcrf_sdk.live.answers import Answer
from dcrf_sdk.live.checker import Watch
from dcrf_sdk.live.clock import tick
from dcrf_sdk.live.queries import Query
from dcrf_sdk.live.runs import Run, SharedStandIn
from dcrf_sdk.live.worker import Worker
from dcrf_sdk.permissions import rest_on_the_user_alone
from dcrf_sdk.tasks import Realm, spawn

if TYPE_CHECKING:
    from dcrf_sdk.streams import Stream

logger = logging.getLogger("dcrf_sdk")

# Seconds until the one early retry of a read that failed. After that, writes and the sweep try it.
RETRY_DELAY = 1


class Subscription:
    def __init__(self, stream: Stream, frame: dict[str, Any]) -> None:
        self.stream = stream
        self.request_id: frames.RequestId = frame["request_id"]
        self.task: asyncio.Task[None] | None = None
        self._frame = frame
        self._context = copy_context()
        self._worker = Worker.current()
        self._permissions = Watch(Realm.of(self._context), self.wake)
        self._query = self._find_query()
        self._is_open = True
        self._is_awake = False
        # Whether the action may run without a check before. If it is not shared, its run begins with one.
        self._is_permitted = self._query.shared_as is None
        # The version of the user for whom the permission classes last passed.
        self._passed_as: int | None = None
        self._since = tick()
        self._sent: Answer | None = None
        # The last of the stream's own writes that a frame is known to hold.
        self._confirmed_write = stream.last_write
        self._refreshes: list[Call] = []

        self._query.subscriptions[self] = None
        self._worker.subscriptions[self] = None
        self.wake()

    def wake(self, since: int = 0) -> None:
        """Brings the client up to date, with an answer that was still right after `since`."""
        self._since = max(self._since, since)
        self._is_awake = True
        if self.task is None and self._is_open:
            self.task = spawn(self._work(), self._context)

    def socket_changed(self) -> None:
        """The user, or something else that only this socket's runs can see, is not what it was."""
        if self._query.shared_as is None:
            self._query.distrust()
        self.wake(tick())

    def refresh(self, call: Call) -> None:
        self._refreshes.append(call)
        self._query.expire()
        self.wake()

    def close(self) -> None:
        if not self._is_open:
            return
        self._is_open = False
        self._worker.checker.forget(self._permissions)
        del self._worker.subscriptions[self]
        del self._query.subscriptions[self]
        if not self._query.subscriptions:
            self._worker.shared.pop(self._query.shared_as, None)
            self._query.close()
        for call in self._refreshes:
            spawn(self.stream.refuse(call, Error("This live read has ended.", 404)), self._context)

    def _find_query(self) -> Query:
        stream, frame, worker = self.stream, self._frame, self._worker
        if frame["action"] not in stream.consumer.shared_actions:
            return Query(worker, frame, lambda run: run.as_user(stream), self._context)
        stand_in = SharedStandIn(stream.consumer)
        key = stand_in.key, json.dumps({**frame, "request_id": None}, sort_keys=True, default=repr)
        if key not in worker.shared:
            worker.shared[key] = Query(worker, frame, lambda run: run.for_all(stand_in), Context(), key)
        elif time.monotonic() - worker.shared[key].ran_time > setting("SWEEP_INTERVAL"):
            # No check can tell whether the date or a cache has changed the answer since.
            worker.shared[key].expire()
        return worker.shared[key]

    async def _work(self) -> None:
        try:
            while self._is_awake and self._is_open:
                self._is_awake = False
                await self._update()
        finally:
            self.task = None

    async def _update(self) -> None:
        write, refreshes = self.stream.last_write, len(self._refreshes)
        try:
            answer = await self._answer(max(self._since, write))
        except NotLive as refusal:
            await self._end(refusal)
            return
        except Exception as error:
            if not isinstance(error, APIException):
                logger.exception("The live read %r failed.", self._frame["action"])
            answer = _failure(Error())
        if answer is None:
            self._is_awake = True
            return
        try:
            await self._push(answer, write, must_send=refreshes > 0)
        except TooLarge as error:
            await self._push(_failure(error), write, must_send=refreshes > 0)
        if refreshes and self._is_open:
            done, self._refreshes = self._refreshes[:refreshes], self._refreshes[refreshes:]
            for call in done:
                await self.stream.acknowledge(call)

    async def _answer(self, since: int) -> Answer | None:
        """Returns None if the user changed meanwhile, or the read was closed."""
        identity = self.stream.identity
        if not (self._is_permitted and identity.is_loaded) or identity.has_left:
            await identity.verify(self._permissions.realm)
        if identity.has_left or not self._is_permitted:
            refusal = await self._check_permissions()
            if refusal is not None:
                return refusal
            # An answer from before access began may hold what was removed in order to grant it.
            since = self._since = tick()
            if self._query.shared_as is None:
                self._query.expire()
        if not self._is_open:
            return None

        version = identity.version
        answer = await self._query.read(self, since)
        # Access is checked after the read, so that no answer can hold what was written after its loss.
        await identity.verify(self._permissions.realm)
        refusal = await self._check_permissions()
        return (refusal or answer) if identity.version == version else None

    async def _check_permissions(self) -> Answer | None:
        version = self.stream.identity.version
        if self._passed_as == version and rest_on_the_user_alone(self.stream.consumer):
            return None
        run = Run(self._frame)
        self._permissions.begin()
        try:
            await run.check_permissions(self.stream)
        finally:
            if self._is_open:
                self._worker.checker.follow(self._permissions, run.recording)
        self._is_permitted = run.answer is None
        self._passed_as = version if self._is_permitted and not self.stream.unmet else None
        return run.answer

    async def _push(self, answer: Answer, write: int, must_send: bool) -> None:
        async with self.stream.sending:
            is_behind = self.stream.last_write > write
            confirms = not is_behind and write > self._confirmed_write
            if not self._is_open or (answer.says_the_same(self._sent) and not (must_send or confirms)):
                return
            opening, extra = answer.frame_after(self._sent)
            extra += ',"behind":true' if is_behind else ""
            await self.stream.push(frames.close(opening, self.request_id, self.stream.identity.tag(), extra))
            if answer.status >= 500 and not (self._sent and self._sent.status >= 500):
                asyncio.get_running_loop().call_later(RETRY_DELAY, self._retry)
            self._sent = answer
            if confirms:
                self._confirmed_write = write

    def _retry(self) -> None:
        self.wake(tick())

    async def _end(self, refusal: NotLive) -> None:
        if not self._is_open:
            return
        if refusal.status_code >= 500:
            name = type(self.stream.consumer).__name__
            logger.error("%s.%s: %s", name, self._frame["action"], refusal.detail)
        self.stream.stop(self.request_id)
        call = Call({"action": frames.LIVE, "request_id": self.request_id}, is_tagged=True)
        await self.stream.refuse(call, refusal, ended=True)


def _failure(error: Error) -> Answer:
    """An error of the mixin's own, which no run has put into an envelope."""
    fields: dict[str, frames.Tree] = {
        "errors": [json.dumps(str(error.detail))],
        "data": "null",
        "response_status": str(error.status_code),
    }
    return Answer(frames.Reply(fields))
