import asyncio

from django.core.paginator import Paginator
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.mixins import PaginatedModelListMixin, StreamedPaginatedListMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from rest_framework.exceptions import PermissionDenied

from .crud import BookConsumer


class LimitOffset(WebsocketLimitOffsetPagination):
    default_limit = 10
    max_limit = 1000

    def paginate_queryset(self, queryset, scope, view=None, refuse_from=None, crash_from=None, **kwargs):
        offset = kwargs.get("offset", 0)
        if refuse_from is not None and offset >= refuse_from:
            raise PermissionDenied("No further.")
        if crash_from is not None and offset >= crash_from:
            raise RuntimeError("A bug on a later page")
        return super().paginate_queryset(queryset, scope, view, **kwargs)


class PageNumber:
    def paginate_queryset(self, queryset, scope, view=None, page=1, **kwargs):
        self.page = Paginator(queryset, 10).page(page)
        return list(self.page)

    def get_paginated_response(self, data):
        return {"books": data, "page": self.page.number, "pages": self.page.paginator.num_pages}


class Cursor:
    def paginate_queryset(self, queryset, scope, view=None, after=0, **kwargs):
        rows = list(queryset.filter(id__gt=after)[:11])
        self.cursor = rows[9].id if len(rows) > 10 else None
        return rows[:10]

    def get_paginated_response(self, data):
        return {"results": data, "cursor": self.cursor}


class HasNext(PageNumber):
    def get_paginated_response(self, data):
        return {"results": data, "has_next": self.page.has_next()}


class PagedBookConsumer(PaginatedModelListMixin, BookConsumer):
    pagination_class = LimitOffset

    @action()
    def longest(self, shelf, **kwargs):
        books = self.get_queryset().filter(shelf=shelf).order_by("-pages", "-id")
        page = self.paginate_queryset(books, **kwargs)
        return self.get_paginated_response(self.serializer_class(page, many=True).data), 200


class StreamedBookConsumer(StreamedPaginatedListMixin, BookConsumer):
    pagination_class = LimitOffset

    @action()
    async def list(self, pause=0, **kwargs):
        """`pause` spaces the pages out, so that a test can act between them."""
        self.pause = pause
        try:
            await super().list(**kwargs)
        finally:
            self.pause = 0

    async def reply(self, *args, **kwargs):
        await super().reply(*args, **kwargs)
        await asyncio.sleep(getattr(self, "pause", 0))


class NumberedBookConsumer(PaginatedModelListMixin, BookConsumer):
    pagination_class = PageNumber


class CursorBookConsumer(PaginatedModelListMixin, BookConsumer):
    pagination_class = Cursor


class HasNextBookConsumer(PaginatedModelListMixin, BookConsumer):
    pagination_class = HasNext


class UnpagedStreamedBookConsumer(StreamedPaginatedListMixin, BookConsumer):
    """With no pagination_class, it replies and then raises."""


class NumberedStreamedBookConsumer(StreamedPaginatedListMixin, BookConsumer):
    """With no count in its pages, it stops after the first."""

    pagination_class = PageNumber
