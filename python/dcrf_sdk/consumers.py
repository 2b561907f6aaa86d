"""`LiveMixin` and `LiveModelConsumer`, which are all that this package makes public."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncJsonWebsocketConsumer
from django.apps import apps
from django.core import exceptions as django_exceptions
from django.http import Http404
from djangochannelsrestframework import mixins
from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.permissions import IsAuthenticated
from rest_framework import exceptions
from rest_framework.serializers import as_serializer_error
from rest_framework.utils.encoders import JSONEncoder

from dcrf_sdk import checks, permissions
from dcrf_sdk.arguments import find_fault, lookup_fault
from dcrf_sdk.calls import Call, current_call
from dcrf_sdk.errors import BadRequest, Error
from dcrf_sdk.streams import Send, Stream

__all__ = ["LiveMixin", "LiveModelConsumer"]

logger = logging.getLogger("dcrf_sdk")

if TYPE_CHECKING:
    from djangochannelsrestframework.consumers import AsyncAPIConsumer as _Base
else:
    _Base = object


class LiveMixin(_Base):  # type: ignore[misc]
    """Makes a DCRF consumer's reads live, and its writes safe to send again. It goes first in the bases."""

    #: The reads that may be live, besides `list` and `retrieve`.
    live_actions: Sequence[str] = ()
    #: The live actions whose answer depends on the params and the route alone. A worker runs such an action
    #: once for all its subscribers. The permission classes still run for each.
    shared_actions: Sequence[str] = ()
    #: The writes whose reply must not be stored, such as one that returns a new API token.
    secret_actions: Sequence[str] = ()

    # None until a socket connects, as in a unit test that calls the consumer's methods itself.
    __stream: Stream | None = None

    def is_signed_in(self, user: Any) -> bool:
        """
        Whether the socket's credentials still hold. Override it for tokens and signed-cookie sessions.

        It is asked before every call and every push, in the database thread, so it may read but not write.
        By then the user is known to exist and be active, and a session on the server to be valid.
        """
        return True

    @classmethod
    def as_asgi(cls, **initkwargs: Any) -> Any:
        # An ASGI server runs no system checks.
        problems = checks.check_consumer(cls)
        if problems:
            raise django_exceptions.ImproperlyConfigured("\n".join(map(str, problems)))
        return super().as_asgi(**initkwargs)

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Send) -> None:
        # DCRF 1.2 has one list for all consumers.
        self.detached_tasks: list[Any] = []
        asks_consumer = type(self).is_signed_in is not LiveMixin.is_signed_in
        stream = self.__stream = Stream(self, scope, send, asks_consumer)
        try:
            await super().__call__(scope, receive, stream.send)
        finally:
            stream.close()

    async def dispatch(self, message: dict[str, Any]) -> None:
        if self.__stream is not None:
            if message.get("type") == "websocket.disconnect":
                self.__stream.close()
            elif message.get("type") not in ("websocket.connect", "websocket.receive"):
                await self.__stream.before_event()
        await super().dispatch(message)

    async def receive(
        self, text_data: str | None = None, bytes_data: bytes | None = None, **kwargs: Any
    ) -> None:
        try:
            await super().receive(text_data=text_data, bytes_data=bytes_data, **kwargs)
        except ValueError as error:
            if self.__stream is None or (text_data and not isinstance(error, json.JSONDecodeError)):
                raise
            await self.__stream.refuse(Call({}), BadRequest("A frame must be JSON, in a text message."))

    async def receive_json(self, content: Any, **kwargs: Any) -> None:
        if self.__stream is None:
            await super().receive_json(content, **kwargs)
        else:
            await self.__stream.receive(content)

    async def _receive_plain(self, content: dict[str, Any]) -> None:
        await super().receive_json(content)

    def get_object(self, **kwargs: Any) -> Any:
        inherited = super().get_object
        # A base class with a lookup of its own may take anything.
        if _is(inherited, GenericAsyncAPIConsumer.get_object):
            fault, call = lookup_fault(self, kwargs), current_call.get()
            if fault is not None:
                raise ValueError(fault) if call is not None and call.has_saved else BadRequest(fault)
        return inherited(**kwargs)

    async def get_permissions(self, action: str, **kwargs: Any) -> list[Any]:
        found = [permissions.wrapped(each) for each in await super().get_permissions(action=action, **kwargs)]
        if action != "connect" or self.__stream is None or not any(map(permissions.is_from_drf, found)):
            return found
        if "user" not in self.scope and apps.is_installed("django.contrib.auth"):
            from django.contrib.auth.models import AnonymousUser

            # DCRF would give DRF the class, whose `is_authenticated` is a property object, and so true.
            self.scope["user"] = AnonymousUser()
        unmet = self.__stream.unmet
        return [
            permissions.Deferred(each, unmet) if permissions.is_from_drf(each) else each for each in found
        ]

    async def handle_exception(self, exc: Exception, action: str | None, request_id: Any) -> None:
        if isinstance(exc, StopConsumer):
            raise exc
        exc = _as_api_error(self, exc)
        inherited = super().handle_exception
        is_expected = isinstance(exc, (exceptions.APIException, Http404))
        # A base class may know more exceptions. DCRF's own method would only raise this one again.
        if is_expected or not _is(inherited, AsyncAPIConsumer.handle_exception):
            try:
                await inherited(exc, action=action, request_id=request_id)
                return
            except StopConsumer:
                raise
            except Exception as error:
                exc = error
        logger.error("The action %r of %s failed.", action, type(self).__name__, exc_info=exc)
        await self.reply(action=action, errors=[Error.default_detail], status=500, request_id=request_id)

    @classmethod
    async def encode_json(cls, content: Any) -> Any:
        inherited = super().encode_json
        if not _is(inherited, AsyncJsonWebsocketConsumer.encode_json.__func__):
            return await inherited(content)
        return json.dumps(content, cls=JSONEncoder)


def _is(method: Any, function: Any) -> bool:
    return getattr(method, "__func__", None) is function


def _as_api_error(consumer: LiveMixin, error: Exception) -> Any:
    """Returns DRF's exception for a refusal or for bad input, and any other as it is."""
    if isinstance(error, exceptions.APIException):
        return error
    if isinstance(error, django_exceptions.PermissionDenied):
        return exceptions.PermissionDenied(*error.args[:1])
    call = current_call.get()
    # Bad input would tell the caller that nothing was saved.
    if call is not None and call.has_saved:
        return error
    if isinstance(error, django_exceptions.ValidationError):
        return exceptions.ValidationError(as_serializer_error(error))
    if call is not None and isinstance(call.action, str):
        fault = find_fault(consumer, call.action, call.arguments, error)
        if fault is not None:
            return BadRequest(fault)
    return error


class LiveModelConsumer(
    LiveMixin,
    mixins.ListModelMixin,  # type: ignore[misc]
    mixins.RetrieveModelMixin,  # type: ignore[misc]
    mixins.CreateModelMixin,  # type: ignore[misc]
    mixins.UpdateModelMixin,  # type: ignore[misc]
    mixins.PatchModelMixin,  # type: ignore[misc]
    mixins.DeleteModelMixin,  # type: ignore[misc]
    GenericAsyncAPIConsumer,  # type: ignore[misc]
):
    """A live consumer with `list`, `retrieve` and the four writes, for signed-in users."""

    permission_classes: Sequence[Any] = (IsAuthenticated,)
