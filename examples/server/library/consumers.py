from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.observer import model_observer
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination

from .models import Book
from .serializers import BookSerializer


class BookConsumer(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    mixins.PatchModelMixin,
    mixins.DeleteModelMixin,
    GenericAsyncAPIConsumer,
):
    """Lists take `shelf`, `search` and `ordering`."""

    queryset = Book.objects.all()
    serializer_class = BookSerializer

    def filter_queryset(self, queryset, shelf=None, search=None, ordering=None, **kwargs):
        if shelf is not None:
            queryset = queryset.filter(shelf=shelf)
        if search:
            queryset = queryset.filter(title__icontains=search)
        if ordering and ordering.removeprefix("-") in BookSerializer.Meta.fields:
            queryset = queryset.order_by(ordering, "id")
        return queryset

    @model_observer(Book, serializer_class=BookSerializer)
    async def shelf_changed(self, row, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data=row, request_id=request_id)

    @shelf_changed.groups_for_signal
    def shelf_changed(self, instance, **kwargs):
        yield f"shelf-{instance.shelf}"
        yield "every-shelf"

    @shelf_changed.groups_for_consumer
    def shelf_changed(self, shelf=None, **kwargs):
        yield "every-shelf" if shelf is None else f"shelf-{shelf}"

    @action()
    async def watch_shelf(self, request_id, shelf: int | None = None, **kwargs) -> tuple[None, int]:
        """Sends the changes on one shelf, or on all of them."""
        await self.shelf_changed.subscribe(request_id=request_id, shelf=shelf)
        return None, 201

    @action()
    async def unwatch_shelf(self, request_id, shelf: int | None = None, **kwargs) -> tuple[None, int]:
        await self.shelf_changed.unsubscribe(request_id=request_id, shelf=shelf)
        return None, 204


class Pagination(WebsocketLimitOffsetPagination):
    default_limit = 10
    max_limit = 100


class PagedBookConsumer(mixins.PaginatedModelListMixin, BookConsumer):
    """The same books, a page at a time."""

    pagination_class = Pagination
