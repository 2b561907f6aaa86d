"""The frames that hand-written observers send."""

from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.mixins import ListModelMixin, RetrieveModelMixin
from djangochannelsrestframework.observer import model_observer

from ..models import Book
from ..serializers import BookSerializer


def shapes(row, action, request_id):
    reply = {"errors": [], "data": row, "action": action, "response_status": 200, "request_id": request_id}
    return {
        "full": reply,
        "null_id": {**reply, "request_id": None},
        "data_and_pk": {"action": action, "data": row, "pk": row["id"]},
        "no_status": {"request_id": request_id, "action": action, "data": row},
        "body": {"body": row, "action": action, "request_id": request_id},
        "message": {"message": row, "request_id": request_id},
        "bare": row,
        "bare_with_body": {"id": row["id"], "body": row["title"]},
        "own_name": {**reply, "action": "watch"},
        "key_only": {**reply, "data": {"pk": row["id"]}},
    }


class ShapeConsumer(ListModelMixin, RetrieveModelMixin, GenericAsyncAPIConsumer):
    """Its subscribe action never replies, and it has no unsubscribe action."""

    queryset = Book.objects.all()
    serializer_class = BookSerializer
    shape = "data_and_pk"

    def filter_queryset(self, queryset, shelf=None, **kwargs):
        return queryset if shelf is None else queryset.filter(shelf=shelf)

    @model_observer(Book, serializer_class=BookSerializer)
    async def book_changed(self, row, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids or [None]:
            await self.send_json(shapes(row, action, request_id)[self.shape])

    @action()
    async def watch(self, request_id, shape, **kwargs):
        self.shape = shape
        await self.book_changed.subscribe(request_id=request_id)


class EagerConsumer(ShapeConsumer):
    """Subscribes on connect, so its frames arrive unasked."""

    async def connect(self):
        await self.book_changed.subscribe()
        await super().connect()
