"""Consumers that testing/twins.ts describes to the fake server."""

from django.db import connection
from django.db.models import Sum
from django.shortcuts import get_object_or_404
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.observer import model_observer
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.validators import UniqueValidator

from dcrf_sdk.consumers import LiveMixin
from library.consumers.crud import CrudConsumer

from ..models.twins import TwinArticle, TwinBook, TwinPart


class BookSerializer(serializers.ModelSerializer):
    class Meta:
        model = TwinBook
        fields = ["id", "title", "shelf"]


class ArticleSerializer(serializers.ModelSerializer):
    slug = serializers.CharField(validators=[UniqueValidator(TwinArticle.objects.all())])

    class Meta:
        model = TwinArticle
        fields = ["slug", "title", "shelf"]


class PartSerializer(serializers.ModelSerializer):
    code = serializers.CharField(validators=[UniqueValidator(TwinPart.objects.all())])

    class Meta:
        model = TwinPart
        fields = ["code", "title", "shelf"]


class Twin(CrudConsumer):
    def filter_queryset(self, queryset, shelf=None, **kwargs):
        # The fake server lists rows in the order in which they were added.
        queryset = queryset.extra(order_by=[f"{queryset.model._meta.db_table}.rowid"])
        return queryset if shelf is None else queryset.filter(shelf=shelf)

    @action()
    def start_over(self, rows, **kwargs):
        """Replaces the rows, with no event, and forgets which keys have been used."""
        model = self.queryset.model
        with connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {model._meta.db_table}")
            cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [model._meta.db_table])
        model.objects.bulk_create(model(**row) for row in rows)
        return None, 200


class Books(Twin):
    queryset = TwinBook.objects.all()
    serializer_class = BookSerializer

    @model_observer(TwinBook, serializer_class=BookSerializer)
    async def shelf_changed(self, row, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data=row, request_id=request_id)

    @shelf_changed.groups_for_signal
    def shelf_changed(self, instance, **kwargs):
        yield f"shelf-{instance.shelf}"

    @shelf_changed.groups_for_consumer
    def shelf_changed(self, shelf, **kwargs):
        yield f"shelf-{shelf}"

    @action()
    async def watch(self, request_id, shelf, **kwargs):
        await self.shelf_changed.subscribe(request_id=request_id, shelf=shelf)
        return None, 201

    @action()
    async def unwatch(self, request_id, shelf, **kwargs):
        await self.shelf_changed.unsubscribe(request_id=request_id, shelf=shelf)
        return None, 204

    @action()
    def totals(self, **kwargs):
        """Closed for as long as a book stands on shelf 2."""
        if self.get_queryset().filter(shelf=2).exists():
            raise PermissionDenied()
        shelves = self.get_queryset().aggregate(sum=Sum("shelf", default=0))["sum"]
        return {"books": self.get_queryset().count(), "shelves": shelves}, 200

    @action()
    def add(self, **kwargs):
        return BookSerializer(TwinBook.objects.create(title="Added")).data, 200

    @action()
    def add_silently(self, **kwargs):
        TwinBook.objects.create(title="Added")

    @action()
    def add_and_refuse(self, **kwargs):
        TwinBook.objects.create(title="Added")
        raise PermissionDenied()

    @action()
    async def count_to_two(self, action, request_id, **kwargs):
        for number in (1, 2):
            await self.reply(action=action, data=number, request_id=request_id)

    @action()
    def stay_silent(self, **kwargs):
        pass

    @action()
    def fail(self, **kwargs):
        raise RuntimeError("A bug in an action")


class BooksByTitle(Twin):
    queryset = TwinBook.objects.all()
    serializer_class = BookSerializer
    lookup_field = "title"


class Articles(Twin):
    queryset = TwinArticle.objects.all()
    serializer_class = ArticleSerializer
    lookup_field = "slug"

    def get_object(self, **kwargs):
        if (
            "request_id" in kwargs and "pk" in kwargs and "slug" not in kwargs
        ):  # As the instance observer asks.
            return get_object_or_404(self.get_queryset(), pk=kwargs["pk"])
        return super().get_object(**kwargs)


class Parts(Twin):
    queryset = TwinPart.objects.all()
    serializer_class = PartSerializer


def paged(mixin, **limits):
    class Paged(mixin, Twin):
        queryset = TwinBook.objects.all()
        serializer_class = BookSerializer
        pagination_class = type("Pages", (WebsocketLimitOffsetPagination,), limits)

    return Paged


PLAIN = {
    "books": Books,
    "empty": Books,
    "titles": BooksByTitle,
    "articles": Articles,
    "parts": Parts,
    "paged": paged(mixins.PaginatedModelListMixin, default_limit=2, max_limit=3),
    "capped": paged(mixins.PaginatedModelListMixin, default_limit=3, max_limit=2),
    "unlimited": paged(mixins.PaginatedModelListMixin),
    "streamed": paged(mixins.StreamedPaginatedListMixin, default_limit=2),
}
ALSO_LIVE = ["titles", "articles", "paged", "unlimited", "streamed"]


def with_mixin(name, consumer, live_actions=()):
    attributes = {"__module__": __name__, "live_actions": list(live_actions)}
    return type(consumer)(f"Live{name.title()}", (LiveMixin, consumer), attributes)


STREAMS = {
    **{f"twin_{name}": consumer for name, consumer in PLAIN.items()},
    **{f"twin_live_{name}": with_mixin(name, PLAIN[name]) for name in ALSO_LIVE},
    "twin_live_books": with_mixin("totals", Books, ["totals"]),
    "twin_live_misfits": with_mixin("misfits", Books, ["add", "count_to_two", "stay_silent", "fail"]),
}
