import asyncio

from django.shortcuts import get_object_or_404
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.observer import model_observer
from djangochannelsrestframework.observer.generics import ObserverModelInstanceMixin
from rest_framework.exceptions import PermissionDenied

from ..models import Article, Book, Note
from ..serializers import ArticleSerializer, BookByPkSerializer, BookSerializer, NoteSerializer


class CrudConsumer(
    ObserverModelInstanceMixin,
    mixins.ListModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    mixins.PatchModelMixin,
    mixins.DeleteModelMixin,
    GenericAsyncAPIConsumer,
):
    pass


class BookConsumer(CrudConsumer):
    """Filters and orders its lists, and observes one shelf or all of them."""

    queryset = Book.objects.all()
    serializer_class = BookSerializer

    def filter_queryset(self, queryset, shelf=None, search=None, ordering=None, **kwargs):
        if shelf is not None:
            queryset = queryset.filter(shelf=shelf)
        if search:
            queryset = queryset.filter(title__icontains=search)
        if ordering and ordering.lstrip("-") in BookSerializer.Meta.fields:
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
    async def watch_shelf(self, request_id, shelf=None, **kwargs):
        await self.shelf_changed.subscribe(request_id=request_id, shelf=shelf)
        return None, 201

    @action()
    async def watch_shelf_silently(self, request_id, shelf=None, **kwargs):
        await self.shelf_changed.subscribe(request_id=request_id, shelf=shelf)

    @action(detached=True)
    async def watch_shelf_later(self, request_id, shelf, refuse=False, **kwargs):
        await asyncio.sleep(1.5)
        if refuse:
            raise PermissionDenied()
        await self.shelf_changed.subscribe(request_id=request_id, shelf=shelf)
        return None, 201

    @action()
    async def watch_locked_shelf(self, **kwargs):
        await self.close(4003)

    @action()
    async def watch_book(self, request_id, pk, **kwargs):
        await self.shelf_changed.subscribe(request_id=request_id)
        return None, 201

    @action()
    async def unwatch_shelf(self, request_id, shelf=None, **kwargs):
        await self.shelf_changed.unsubscribe(request_id=request_id, shelf=shelf)
        return None, 204

    @action()
    def post(self, data, **kwargs):
        """Returns nothing, so only a refusal gets a reply."""
        serializer = BookSerializer(data=data)
        serializer.is_valid(raise_exception=True)
        serializer.save()

    @action()
    def create_many(self, data, **kwargs):
        serializer = BookSerializer(data=data, many=True)
        serializer.is_valid(raise_exception=True)
        serializer.save()
        return serializer.data, 201

    @action()
    def fill_shelf(self, shelf, count, **kwargs):
        """Adds rows without sending a signal."""
        Book.objects.bulk_create(Book(title=f"Book {n}", shelf=shelf) for n in range(count))
        return None, 201

    @action()
    def save_shelf(self, shelf, pages, **kwargs):
        """Saves each row on its own, with a signal for each."""
        for book in Book.objects.filter(shelf=shelf):
            book.pages = pages
            book.save()
        return None, 200

    @action()
    def create_with_id(self, id, title, **kwargs):
        return BookSerializer(Book.objects.create(id=id, title=title)).data, 201


class BookByPkConsumer(CrudConsumer):
    queryset = Book.objects.all()
    serializer_class = BookByPkSerializer


class ShelvedBookConsumer(CrudConsumer):
    """Rows become invisible when they move to a negative shelf."""

    queryset = Book.objects.filter(shelf__gte=0)
    serializer_class = BookSerializer


class NoteConsumer(CrudConsumer):
    queryset = Note.objects.all()
    serializer_class = NoteSerializer


class ArticleConsumer(CrudConsumer):
    queryset = Article.objects.all()
    serializer_class = ArticleSerializer
    lookup_field = "slug"

    def get_object(self, **kwargs):
        if "slug" in kwargs:
            return super().get_object(**kwargs)
        return get_object_or_404(self.get_queryset(**kwargs), pk=kwargs["pk"])


class StockArticleConsumer(CrudConsumer):
    """Without the override above, the first update event crashes the socket."""

    queryset = Article.objects.all()
    serializer_class = ArticleSerializer
    lookup_field = "slug"
