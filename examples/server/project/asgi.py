import django

django.setup()  # Before anything that imports a model.

from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer  # noqa: E402
from django.urls import path  # noqa: E402

from library.consumers import BookConsumer, PagedBookConsumer  # noqa: E402

streams = AsyncJsonWebsocketDemultiplexer.as_asgi(
    books=BookConsumer.as_asgi(),
    paged_books=PagedBookConsumer.as_asgi(),
)
application = ProtocolTypeRouter({"websocket": URLRouter([path("ws/", streams)])})
