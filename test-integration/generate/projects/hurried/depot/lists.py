"""Lists that the client cannot read to their end without help."""

from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.mixins import PaginatedModelListMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination

from .rows import LineConsumer, LineSerializer


class HandPagedConsumer(LineConsumer):
    @action()
    def list(self, page=0, **kwargs):
        rows = LineSerializer(self.get_queryset()[page : page + 1], many=True).data
        return {"results": rows, "total": self.get_queryset().count()}, 200


class SlicedConsumer(LineConsumer):
    @action()
    def list(self, **kwargs):
        start = kwargs.get("offset", 0)
        return LineSerializer(self.get_queryset()[start : start + 1], many=True).data, 200


class WellPagedConsumer(LineConsumer):
    @action()
    def list(self, offset=0, **kwargs):
        rows = LineSerializer(self.get_queryset()[offset : offset + 1], many=True).data
        return {"results": rows, "count": self.get_queryset().count(), "limit": 1, "offset": offset}, 200


class LimitlessConsumer(PaginatedModelListMixin, LineConsumer):
    pagination_class = WebsocketLimitOffsetPagination
