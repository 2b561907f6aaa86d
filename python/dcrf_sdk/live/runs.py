"""
Runs a read as a plain call would, on a stand-in for the consumer, and keeps what it would have sent.

A stand-in has a scope and a user of its own. So nothing that an earlier run cached can hide a query.
"""

from __future__ import annotations

import functools
from collections.abc import Awaitable, Callable
from copy import deepcopy
from typing import TYPE_CHECKING, Any

from channels.exceptions import StopConsumer
from django.utils.functional import cached_property

from dcrf_sdk.calls import Call, is_detached
from dcrf_sdk.db.recording import Recording, current_recording
from dcrf_sdk.errors import NotLive
from dcrf_sdk.frames import Reply
from dcrf_sdk.live.answers import Answer

if TYPE_CHECKING:
    from dcrf_sdk.streams import Stream

ROUTE_KEYS = ("type", "path", "root_path", "url_route")
BY_HAND = "It streams, is detached or replies by hand, and a live action must return (data, status)."


class _Permitted(BaseException):
    """Ends a run once its permission classes have passed, past any `except Exception`."""


class Run:
    def __init__(self, frame: dict[str, Any]) -> None:
        # An action may change its arguments.
        is_flat = not any(isinstance(value, (dict, list)) for value in frame.values())
        self._call = Call(frame if is_flat else deepcopy(frame))
        self._is_in_action = False
        self.recording = Recording()
        self.answer: Answer | None = None

    async def as_user(self, stream: Stream) -> None:
        await self._act(_copy_of(stream), stream.admit)

    async def for_all(self, stand_in: SharedStandIn) -> None:
        await self._act(stand_in.make(self.recording), _skip)

    async def check_permissions(self, stream: Stream) -> None:
        """Leaves no answer if they pass, and otherwise the refusal."""
        consumer = _copy_of(stream)
        check = consumer.check_permissions

        async def check_and_stop(*args: Any, **kwargs: Any) -> None:
            await check(*args, **kwargs)
            raise _Permitted

        consumer.check_permissions = check_and_stop
        try:
            await self._perform(consumer, stream.admit)
        except _Permitted:
            self.recording.is_open = False
            if self.recording.refusal is not None:
                raise self.recording.refusal from None
        finally:
            # It refers to the stand-in, which would then wait for the garbage collector.
            del consumer.check_permissions
        if self.answer is not None and self.answer.is_success:
            self.answer = None

    async def _act(self, consumer: Any, admit: Callable[[Any], Awaitable[None]]) -> None:
        name = consumer.available_actions.get(self._call.action)
        if name is not None:
            if is_detached(consumer, self._call.action):
                raise NotLive(BY_HAND)
            setattr(consumer, name, functools.partial(self._enter_action, getattr(consumer, name)))
        await self._perform(consumer, admit)

    async def _enter_action(self, method: Callable[..., Awaitable[Any]], /, *args: Any, **kwargs: Any) -> Any:
        self._is_in_action = True
        try:
            return await method(*args, **kwargs)
        finally:
            self._is_in_action = False

    async def _perform(self, consumer: Any, admit: Callable[[Any], Awaitable[None]]) -> None:
        consumer.base_send = self._capture
        consumer.detached_tasks = []
        token = current_recording.set(self.recording)
        try:
            await self._call.perform(consumer, admit)
        except StopConsumer:
            self.recording.refuse(NotLive("It stops the consumer."))
        finally:
            current_recording.reset(token)
            for task in consumer.detached_tasks:
                task.cancel()
        # Not after a cancellation, when the action may still be running in its thread.
        self.recording.is_open = False
        if self.recording.refusal is not None:
            raise self.recording.refusal
        if self.answer is None:
            raise NotLive(BY_HAND)

    async def _capture(self, message: dict[str, Any]) -> None:
        if self._is_in_action:
            raise self.recording.refuse(NotLive(BY_HAND))
        reply = Reply.parse(message.get("text") or message.get("bytes"))
        if reply is not None and reply.answers(self._call.request_id):
            if self.answer is not None:
                self.recording.refuse(NotLive(BY_HAND))
            self.answer = Answer(reply)


async def _skip(*args: Any, **kwargs: Any) -> None:
    pass


@functools.lru_cache(maxsize=1024)
def _caches_of(cls: type) -> frozenset[str]:
    """The attributes in which a consumer of this class only caches things."""
    kinds = (cached_property, functools.cached_property)
    names = {name for base in cls.__mro__ for name, value in vars(base).items() if isinstance(value, kinds)}
    # Private to DCRF: `PaginatedModelListMixin` keeps its paginator there.
    return frozenset([*names, "_paginator"])


def state_of(consumer: Any) -> dict[str, Any]:
    """The attributes that a socket has set on its consumer."""
    cls: type = type(consumer)
    state = dict(vars(consumer))
    for name in _caches_of(cls):
        state.pop(name, None)
    return state


def _copy_of(stream: Stream) -> Any:
    consumer = object.__new__(type(stream.consumer))
    consumer.__dict__ = state_of(stream.consumer)
    consumer.scope = dict(consumer.scope)
    stream.identity.give_user_to(consumer)
    return consumer


class SharedStandIn:
    """Makes consumers that know the route, and raise on any use of what belongs to one socket."""

    def __init__(self, consumer: Any) -> None:
        cls: type = type(consumer)
        self._class = _guarded(cls, frozenset(state_of(consumer)))
        self._route = {key: consumer.scope[key] for key in ROUTE_KEYS if key in consumer.scope}
        self.key = self._class, repr(self._route)

    def make(self, recording: Recording) -> Any:
        consumer: Any = object.__new__(self._class)
        consumer.scope = _SharedScope(self._route, recording)
        consumer.check_permissions = _skip
        return consumer


class _SharedScope(dict[str, Any]):
    def __init__(self, route: dict[str, Any], recording: Recording) -> None:
        super().__init__(route)
        self._recording = recording

    def refuse(self, used: str) -> NotLive:
        reason = f"It is in shared_actions, but it used {used}, which belongs to one socket."
        return self._recording.refuse(NotLive(reason, status=500))

    def __missing__(self, key: str) -> Any:
        raise KeyError(key) if key in ROUTE_KEYS else self.refuse(f'scope["{key}"]')

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) if key in ROUTE_KEYS else bool(self[str(key)])

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(key, default) if key in ROUTE_KEYS else self[key]


class _SocketAttribute:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, consumer: Any, owner: type) -> Any:
        if consumer is None:
            return self
        raise consumer.scope.refuse(f"self.{self._name}")


@functools.lru_cache(maxsize=1024)
def _guarded(cls: type, names: frozenset[str]) -> type:
    body: dict[str, Any] = {name: _SocketAttribute(name) for name in names - {"queryset"}}
    body.update(__module__=cls.__module__, __qualname__=cls.__qualname__, _is_stand_in=True)
    metaclass: Any = type(cls)
    guarded: Any = metaclass(cls.__name__, (cls,), body)
    # Set afterwards, since the metaclass of DCRF's observers takes one in the body for a real queryset.
    if "queryset" in names:
        guarded.queryset = _SocketAttribute("queryset")
    return guarded  # type: ignore[no-any-return]
