from django.core.paginator import Paginator
from djangochannelsrestframework.mixins import PaginatedModelListMixin, StreamedPaginatedListMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination

from .consumers import NoteConsumer


class LimitOffset(WebsocketLimitOffsetPagination):
    default_limit = 10
    max_limit = 40


class NewestFirstCursor:
    def paginate_queryset(self, queryset, scope, view=None, before=None, **kwargs):
        older = queryset.filter(id__lt=before) if before else queryset
        rows = list(older.order_by("-id")[:11])
        self.cursor = rows[9].id if len(rows) > 10 else None
        return rows[:10]

    def get_paginated_response(self, data):
        return {"results": data, "before": self.cursor}


class PageNumber:
    def paginate_queryset(self, queryset, scope, view=None, page=1, **kwargs):
        self.page = Paginator(queryset, 10).get_page(page)
        return list(self.page)

    def get_paginated_response(self, data):
        following = self.page.next_page_number() if self.page.has_next() else None
        return {"results": data, "count": self.page.paginator.count, "next": following}


class OffsetNoteConsumer(PaginatedModelListMixin, NoteConsumer):
    pagination_class = LimitOffset


class CursorNoteConsumer(PaginatedModelListMixin, NoteConsumer):
    pagination_class = NewestFirstCursor


class NumberedNoteConsumer(PaginatedModelListMixin, NoteConsumer):
    pagination_class = PageNumber


class StreamedNoteConsumer(StreamedPaginatedListMixin, NoteConsumer):
    pagination_class = LimitOffset


class UnpagedStreamedNoteConsumer(StreamedPaginatedListMixin, NoteConsumer):
    """With no pagination_class, each list replies and then crashes."""
