"""The mixin's side of one consumer on one socket: every frame passes here, in both directions."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from djangochannelsrestframework.consumers import DjangoViewAsConsumer
from rest_framework.exceptions import APIException, MethodNotAllowed, PermissionDenied

from dcrf_sdk import frames
from dcrf_sdk.calls import Call, current_call
from dcrf_sdk.conf import setting
from dcrf_sdk.errors import BadRequest, Error, NotLive, SignedOut, TooLarge, UnknownOutcome
from dcrf_sdk.frames import Reply
from dcrf_sdk.identity import Identity
from dcrf_sdk.live.clock import tick
from dcrf_sdk.live.runs import state_of
from dcrf_sdk.live.subscriptions import Subscription
from dcrf_sdk.permissions import allows_socket
from dcrf_sdk.writes import Write

logger = logging.getLogger("dcrf_sdk")

Send = Callable[[dict[str, Any]], Awaitable[None]]

STOCK_READS = ("list", "retrieve")


def actions_of(consumer: Any) -> set[str]:
    """Takes a consumer, or its class."""
    cls = consumer if isinstance(consumer, type) else type(consumer)
    return set(consumer.actions if issubclass(cls, DjangoViewAsConsumer) else consumer.available_actions)


def _finds_actions_itself(consumer: Any) -> bool:
    """Whether the consumer may run an action that DCRF does not list."""
    methods = (consumer.handle_action, consumer.get_action_name)
    return not all(method.__module__ == "djangochannelsrestframework.consumers" for method in methods)


class Stream:
    def __init__(self, consumer: Any, scope: dict[str, Any], send: Send, asks_consumer: bool) -> None:
        self.consumer = consumer
        self.identity = Identity(consumer, asks_consumer, on_change=self._socket_changed)
        self.is_open = True
        # When this client's latest write ended. Frames of live reads say whether they hold it.
        self.last_write = 0
        # Held from deciding that to sending the frame, so that no reply can come in between.
        self.sending = asyncio.Lock()
        # DRF's permissions that would have refused the socket.
        self.unmet: list[Any] = []
        self._has_met_them = False
        self._send = send
        self._reads: dict[frames.RequestId, Subscription] = {}
        # A multiplexer gives all its streams one scope, and the limit of reads is the socket's.
        self._socket: set[Stream] = scope.setdefault("dcrf_sdk.streams", set())
        self._socket.add(self)

    def close(self) -> None:
        self.is_open = False
        self._socket.discard(self)
        for request_id in list(self._reads):
            self.stop(request_id)

    # Access

    async def admit(self, consumer: Any) -> None:
        """Raises unless the user, as last verified, may use this consumer, or this stand-in for it."""
        if self.identity.has_left:
            raise SignedOut
        for permission in self.unmet:
            if not await allows_socket(permission, consumer):
                self._has_met_them = False
                raise PermissionDenied
        self._has_met_them = True

    async def verify_and_admit(self, consumer: Any) -> None:
        await self.identity.verify()
        self.identity.renew_user()
        await self.admit(consumer)

    async def before_event(self) -> None:
        """A message from the channel layer is always handled. This decides whether the client hears of it."""
        try:
            await self.verify_and_admit(self.consumer)
        except APIException:
            pass
        except Exception:
            logger.exception("The user could not be checked before an event.")

    def _is_muted(self) -> bool:
        return self.identity.has_left or (bool(self.unmet) and not self._has_met_them)

    # Incoming frames

    async def receive(self, frame: Any) -> None:
        if not isinstance(frame, dict):
            await self.refuse(Call({}), BadRequest("A frame must be a JSON object."))
            return
        options = frame.get(frames.FIELD)
        call = Call({name: value for name, value in frame.items() if name != frames.FIELD})
        is_ours = isinstance(call.action, str) and call.action.startswith(f"{frames.FIELD}.")
        call.is_tagged = is_ours or frames.FIELD in frame
        call.stream = self
        key = None
        try:
            if not isinstance(call.action, str) and not _finds_actions_itself(self.consumer):
                raise BadRequest('A frame must have a string as its "action".')
            if call.is_tagged:
                options = frames.checked_options(options)
                if call.action == frames.WRITE:
                    call.action = call.frame["action"] = frames.inner_action(options)
                    key = frames.key_of(options)
                elif is_ours:
                    await self._manage_read(call, options)
                    return
                elif "key" in options:
                    key = frames.key_of(options)
        except Exception as error:
            await self.refuse(call, error, ended=call.action == frames.LIVE)
        else:
            await self._perform(call, key)

    async def _manage_read(self, call: Call, options: dict[str, Any]) -> None:
        if call.action == frames.LIVE:
            self._open(call, frames.inner_action(options))
        elif call.action == frames.STOP:
            self.stop(frames.read_id(options.get("read"), "read"))
            await self.acknowledge(call)
        elif call.action == frames.REFRESH:
            subscription = self._reads.get(frames.read_id(options.get("read"), "read"))
            if subscription is None:
                raise Error("There is no such live read.", 404)
            subscription.refresh(call)
        else:
            raise MethodNotAllowed(call.action)

    async def _perform(self, call: Call, key: frames.Key | None) -> None:
        consumer = self.consumer
        is_known = isinstance(call.action, str) and call.action in actions_of(consumer)
        if not is_known and not _finds_actions_itself(consumer):
            # A probe. DCRF refuses it, so it is not worth a query.
            await call.perform(consumer, self.admit)
            return
        if (is_known or key) and call.action not in (*STOCK_READS, *consumer.live_actions):
            call.on_written = partial(self._written, state_of(consumer))
        if key is not None:
            await Write(self, call, key).handle()
            return
        await call.perform(consumer, self.verify_and_admit)
        if call.on_written is not None and not call.has_replied:
            call.on_written()

    def _written(self, before: dict[str, Any]) -> None:
        self.last_write = tick()
        # An action may have set an attribute that the reads depend on. The user is seen to elsewhere.
        user = self.consumer.scope.get("user")
        state = state_of(self.consumer).items() if self._reads else ()
        if any(value is not before.get(name) and value is not user for name, value in state):
            self._socket_changed()
        for subscription in self._reads.values():
            subscription.wake()

    def _socket_changed(self) -> None:
        for subscription in self._reads.values():
            subscription.socket_changed()

    def _open(self, call: Call, action: str) -> None:
        request_id = frames.read_id(call.request_id, "request_id")
        self.stop(request_id)
        name = type(self.consumer).__name__
        if action not in actions_of(self.consumer):
            raise NotLive(f'{name} has no action "{action}".', status=405)
        if action not in (*STOCK_READS, *self.consumer.live_actions):
            raise NotLive(f'"{action}" is not in {name}.live_actions.')
        most = setting("MAX_LIVE_READS")
        if sum(len(stream._reads) for stream in self._socket) >= most:
            raise NotLive(f'A socket may have {most} live reads at most (DCRF_SDK["MAX_LIVE_READS"]).')
        if self.is_open:
            self._reads[request_id] = Subscription(self, {**call.frame, "action": action})

    def stop(self, request_id: frames.RequestId) -> None:
        subscription = self._reads.pop(request_id, None)
        if subscription is not None:
            subscription.close()

    # Outgoing frames

    async def acknowledge(self, call: Call) -> None:
        call.stream = self
        with call.active():
            await self.consumer.reply(action=call.action, request_id=call.request_id)

    async def refuse(self, call: Call, error: Exception, ended: bool = False) -> None:
        call.stream = self
        if ended:
            call.extra = ',"ended":true'
        elif isinstance(error, UnknownOutcome):
            call.extra = ',"unknown":true'
        with call.active():
            await call.fail(self.consumer, error)

    async def send(self, message: dict[str, Any]) -> None:
        """Stands between the consumer and the server, in place of ASGI's `send`."""
        if message["type"] != "websocket.send":
            if message["type"] == "websocket.close":
                self.close()
            await self._send(message)
            return
        call = current_call.get()
        if call is None or call.stream is not self:
            if not self._is_muted():
                await self._send(message)
            return

        reply = None
        if call.is_tagged or (not call.has_replied and (call.on_written or self._is_muted())):
            reply = Reply.parse(message.get("text") or message.get("bytes"))
        if reply is not None and reply.answers(call.request_id):
            await self.send_reply(call, reply, message)
        elif not self._is_muted():
            await self._transmit(message)

    async def send_reply(self, call: Call, reply: Reply, message: dict[str, Any] | None = None) -> None:
        is_first, call.has_replied = not call.has_replied, True
        if is_first and call.on_reply is not None and not call.on_reply(reply):
            return
        if not is_first and self._is_muted():
            return
        if call.is_tagged or message is None:
            text = frames.close(reply.opening(), call.request_id, self.identity.tag(), call.extra)
            message = {"type": "websocket.send", "text": text}
        async with self.sending:
            if is_first and call.on_written is not None:
                call.on_written()
            await self._transmit(message)

    async def push(self, text: str) -> None:
        await self._transmit({"type": "websocket.send", "text": text})

    async def _transmit(self, message: dict[str, Any]) -> None:
        """A socket that has closed must not fail an action halfway, so that is no error here."""
        if not self.is_open:
            return
        try:
            await self._send(message)
        except Exception as error:
            # Autobahn's, under Daphne. Neither need be installed.
            if type(error).__name__ == "PayloadExceededError":
                raise TooLarge(error) from error
            if not isinstance(error, (OSError, RuntimeError)) and type(error).__name__ != "Disconnected":
                raise
            logger.debug("A frame could not be sent.", exc_info=True)
