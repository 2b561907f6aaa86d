"""DCRF 0.2 has no pagination and its observers no request ids, so it serves only a few streams."""

from django.core.asgi import get_asgi_application

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer  # noqa: E402
from django.urls import path  # noqa: E402
from djangochannelsrestframework import mixins  # noqa: E402
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer  # noqa: E402
from djangochannelsrestframework.observer.generics import ObserverModelInstanceMixin  # noqa: E402

from library.models import Book  # noqa: E402
from library.serializers import BookByPkSerializer, BookSerializer  # noqa: E402


class BookConsumer(
    ObserverModelInstanceMixin,
    mixins.ListModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    mixins.PatchModelMixin,
    mixins.DeleteModelMixin,
    GenericAsyncAPIConsumer,
):
    queryset = Book.objects.all()
    serializer_class = BookSerializer


class BookByPkConsumer(BookConsumer):
    serializer_class = BookByPkSerializer


class Multiplexer(AsyncJsonWebsocketDemultiplexer):
    applications = {"books": BookConsumer.as_asgi(), "books_by_pk": BookByPkConsumer.as_asgi()}


websocket = URLRouter([path("ws/", Multiplexer.as_asgi()), path("ws/books/", BookConsumer.as_asgi())])
application = ProtocolTypeRouter({"http": http, "websocket": websocket})
