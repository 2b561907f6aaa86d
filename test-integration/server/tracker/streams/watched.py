"""The consumers that the tests in mixin/ follow, some of them with the mistakes that people make."""

import asyncio
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from uuid import UUID

from channels.db import database_sync_to_async
from django.contrib.auth.models import User
from django.db import DatabaseError
from django.utils import timezone
from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.mixins import (
    ListModelMixin,
    PaginatedModelListMixin,
    StreamedPaginatedListMixin,
)
from djangochannelsrestframework.observer.generics import ObserverModelInstanceMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from djangochannelsrestframework.permissions import BasePermission, IsAuthenticated
from rest_framework import permissions, serializers

from dcrf_sdk.consumers import LiveMixin, LiveModelConsumer

from .. import writes
from ..models import Comment, Issue, Project
from ..models.watched import WatchedNote
from .issues import IssueConsumer, IssueSerializer

runs = count(1)


class LabelledSerializer(IssueSerializer):
    labels = serializers.SerializerMethodField()

    def get_labels(self, issue):
        return sorted(label.name for label in issue.labels.all())


class WatchedConsumer(IssueConsumer):
    serializer_class = LabelledSerializer
    live_actions = ["totals", "popular", "recent", "run_number", "price", "fragile", "audited", "chatty"]

    @action()
    def popular(self, **kwargs):
        issues = self.get_queryset(**kwargs).filter(votes__gt=0).order_by("-votes", "id")
        return LabelledSerializer(issues, many=True).data, 200

    @action()
    def recent(self, project, **kwargs):
        """Its SQL differs on every run."""
        since = timezone.now() - timedelta(days=1)
        return User.objects.filter(projects=project, date_joined__gt=since).count(), 200

    @action()
    async def run_number(self, **kwargs):
        return next(runs), 200

    @action()
    def price(self, **kwargs):
        return {"amount": Decimal("1.5"), "on": date(2000, 1, 2), "id": UUID(int=1)}, 200

    @action()
    def fragile(self, **kwargs):
        if self.get_queryset(**kwargs).filter(votes=1).exists():
            raise RuntimeError("The password is swordfish")
        return "sound", 200

    @action()
    def audited(self, **kwargs):
        Comment.objects.create(issue=self.get_queryset(**kwargs).first())
        return "noted", 200

    @action()
    async def chatty(self, request_id, action, **kwargs):
        await self.reply(action=action, data="By hand", request_id=request_id)

    @action(detached=True)
    async def vote_slowly(self, pk, **kwargs):
        """The pushes that hold the vote come long before the reply."""
        await self.vote(pk=pk)
        await asyncio.sleep(0.4)
        return None, 200


class Pagination(WebsocketLimitOffsetPagination):
    default_limit = 5
    max_limit = 10


class PagedConsumer(LiveMixin, PaginatedModelListMixin, GenericAsyncAPIConsumer):
    queryset = WatchedConsumer.queryset
    serializer_class = LabelledSerializer
    permission_classes = [IsAuthenticated]
    pagination_class = Pagination

    def get_queryset(self, **kwargs):
        return self.queryset.filter(project__members=self.scope["user"])


class StreamedConsumer(LiveMixin, StreamedPaginatedListMixin, GenericAsyncAPIConsumer):
    queryset = Issue.objects.all()
    serializer_class = IssueSerializer
    pagination_class = Pagination


class IsMember(BasePermission):
    async def has_permission(self, scope, consumer, action, project=None, **kwargs):
        return await Project.objects.filter(pk=project, members=scope["user"].pk).aexists()


class GuardedConsumer(WatchedConsumer):
    """Only its permission class keeps strangers out."""

    permission_classes = [IsAuthenticated, IsMember]

    def get_queryset(self, project, **kwargs):
        return self.queryset.filter(project=project)


class SharedConsumer(GuardedConsumer):
    shared_actions = ["list", "run_number"]

    @action()
    def run_number(self, project, **kwargs):
        return {"issues": Issue.objects.filter(project=project).count(), "run": next(runs)}, 200


class SharedByMistakeConsumer(WatchedConsumer):
    shared_actions = ["list", "run_number"]

    async def connect(self):
        self.name = self.scope["user"].username
        await super().connect()

    @action()
    async def run_number(self, **kwargs):
        return self.name, 200


class StaffConsumer(WatchedConsumer):
    permission_classes = [permissions.IsAdminUser]


class TokenConsumer(WatchedConsumer):
    def is_signed_in(self, user):
        return user.last_name != "Revoked"


class NoteSerializer(serializers.ModelSerializer):
    class Meta:
        model = WatchedNote
        fields = ["id", "title"]


class ObservedConsumer(LiveModelConsumer, ObserverModelInstanceMixin):
    queryset = WatchedNote.objects.all()
    serializer_class = NoteSerializer


class StockConsumer(ListModelMixin, GenericAsyncAPIConsumer):
    queryset = Issue.objects.none()
    serializer_class = IssueSerializer


class WriterConsumer(AsyncAPIConsumer):
    """Writes inside a worker, as a view would."""

    @action()
    async def write(self, name, arguments, **kwargs):
        try:
            await database_sync_to_async(writes.perform)(name, **arguments)
        except DatabaseError as error:
            return repr(error), 409
        return None, 200


STREAMS = {
    "watched": WatchedConsumer,
    "watched_paged": PagedConsumer,
    "watched_streamed": StreamedConsumer,
    "watched_guarded": GuardedConsumer,
    "watched_shared": SharedConsumer,
    "watched_shared_by_mistake": SharedByMistakeConsumer,
    "watched_staff": StaffConsumer,
    "watched_token": TokenConsumer,
    "watched_observed": ObservedConsumer,
    "watched_stock": StockConsumer,
    "watched_writer": WriterConsumer,
}
