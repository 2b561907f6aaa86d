import logging
from importlib import import_module
from types import SimpleNamespace

from channels.db import database_sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.http import Http404
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.permissions import BasePermission
from rest_framework.exceptions import APIException, ParseError

logger = logging.getLogger(__name__)


class IsStillSignedIn(BasePermission):
    """A socket keeps the user that it opened with, so each call checks that the session has not ended."""

    async def has_permission(self, scope, consumer, action, **kwargs):
        session = import_module(settings.SESSION_ENGINE).SessionStore(scope["session"].session_key)
        user = await database_sync_to_async(get_user)(SimpleNamespace(session=session))
        return user.is_authenticated and user == scope["user"]


class SignedInConsumer(GenericAsyncAPIConsumer):
    """Answers every failure with an error. DCRF by itself would close the whole socket."""

    permission_classes = [IsStillSignedIn]

    @property
    def user(self):
        return self.scope["user"]

    async def handle_exception(self, exc, action, request_id):
        if not isinstance(exc, (APIException, Http404)):
            logger.error("%r failed", action, exc_info=exc)
            # An argument that is missing shows as a TypeError.
            exc = ParseError() if isinstance(exc, (TypeError, ValueError)) else APIException()
        await super().handle_exception(exc, action, request_id)
