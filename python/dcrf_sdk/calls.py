"""One incoming frame, from its arrival to its reply."""

from __future__ import annotations

import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from channels.exceptions import StopConsumer

from dcrf_sdk.db.wrapper import on_saved
from dcrf_sdk.errors import Error
from dcrf_sdk.frames import Reply

if TYPE_CHECKING:
    from dcrf_sdk.streams import Stream

logger = logging.getLogger("dcrf_sdk")

current_call: ContextVar[Call | None] = ContextVar("dcrf_sdk.call", default=None)


class Call:
    def __init__(self, frame: dict[str, Any], is_tagged: bool = False) -> None:
        self.frame = frame
        self.action: Any = frame.get("action")
        self.request_id: Any = frame.get("request_id")
        # Whether the frame had our field, so that its replies get one too.
        self.is_tagged = is_tagged
        # Further fields for that, each with a comma before it.
        self.extra = ""
        self.stream: Stream | None = None
        self.has_replied = False
        self.has_saved = False
        # For a write: called just before its reply goes out.
        self.on_written: Callable[[], None] | None = None
        # For a write with a key: gets the first reply, and says whether to send it now.
        self.on_reply: Callable[[Reply], bool] | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in self.frame.items() if name not in ("action", "request_id")}

    @contextmanager
    def active(self) -> Iterator[None]:
        """What is sent and saved in this block, or in tasks that it starts, belongs to this call."""
        call_token, saved_token = current_call.set(self), on_saved.set(self._note_saved)
        try:
            yield
        finally:
            current_call.reset(call_token)
            on_saved.reset(saved_token)

    async def perform(self, consumer: Any, admit: Callable[[Any], Awaitable[None]]) -> None:
        """Hands the frame to DCRF, if `admit` does not raise. Whatever goes wrong fails this call alone."""
        with self.active():
            try:
                await admit(consumer)
                await consumer._receive_plain({"request_id": None, **self.frame})
            except Exception as error:
                await self.fail(consumer, error)

    async def fail(self, consumer: Any, error: Exception) -> None:
        try:
            await consumer.handle_exception(error, action=self.action, request_id=self.request_id)
        except StopConsumer:
            raise
        except Exception:
            # The consumer's own `handle_exception` has raised, as DCRF's does.
            logger.exception("The action %r of %s failed.", self.action, type(consumer).__name__)
            errors = [Error.default_detail]
            await consumer.reply(action=self.action, errors=errors, status=500, request_id=self.request_id)

    def _note_saved(self) -> None:
        self.has_saved = True


def is_detached(consumer: Any, action: Any) -> bool:
    """DCRF leaves no mark on such an action, so it is known by the private name of its wrapper."""
    method = getattr(type(consumer), consumer.available_actions.get(action, ""), None)
    while method is not None:
        if getattr(getattr(method, "__code__", None), "co_name", "") == "wrapped_detached_method":
            return True
        method = getattr(method, "__wrapped__", None)
    return False
