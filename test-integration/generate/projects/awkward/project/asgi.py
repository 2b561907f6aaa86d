import os
import threading
from contextlib import suppress

from django.core.asgi import get_asgi_application
from django.db import DatabaseError, connection

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.auth import AuthMiddlewareStack  # noqa: E402
from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channels.security.websocket import AllowedHostsOriginValidator  # noqa: E402
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer  # noqa: E402
from django.urls import path, re_path  # noqa: E402
from djangochannelsrestframework.consumers import view_as_consumer  # noqa: E402

from blog import consumers as blog  # noqa: E402
from shop import consumers as shop  # noqa: E402

os.write(1, b"\xff noise beneath sys.stdout\n" * 100_000)
threading.Thread(target=threading.Event().wait).start()
with suppress(DatabaseError), connection.cursor() as cursor:
    cursor.execute("CREATE TABLE IF NOT EXISTS made_on_import (id integer)")


class GuestMiddleware:
    def __init__(self, wrapped):
        self._next_in_line = wrapped

    async def __call__(self, scope, receive, send):
        return await self._next_in_line({**scope, "guest": True}, receive, send)


def timed(following):
    async def middleware(scope, receive, send):
        return await following(scope, receive, send)

    return middleware


async def not_a_consumer(scope, receive, send):
    await send({"type": "websocket.close"})


class AdminMultiplexer(AsyncJsonWebsocketDemultiplexer):
    def __init__(self):
        self.applications = {"broken": blog.BrokenConsumer.as_asgi(), "items": blog.ItemConsumer.as_asgi()}
        super().__init__()


streams = AsyncJsonWebsocketDemultiplexer.as_asgi(
    items=shop.ItemConsumer.as_asgi(),
    categories=timed(shop.CategoryConsumer.as_asgi()),
    makers=shop.MakerConsumer.as_asgi(),
    stock=shop.StockConsumer.as_asgi(),
    feed=shop.FeedConsumer.as_asgi(),
    posts=blog.ItemConsumer.as_asgi(),
    mine=blog.MineConsumer.as_asgi(),
    fussy=blog.FussyConsumer.as_asgi(),
    echo=blog.EchoConsumer.as_asgi(),
    maker_list=view_as_consumer(shop.MakerList.as_view()).as_asgi(),
    maker_detail=view_as_consumer(shop.MakerDetail.as_view()),
    health=view_as_consumer(shop.health, {"check": "GET"}),
    **{"my-stream": blog.ToolConsumer.as_asgi(), "__proto__": blog.ItemConsumer.as_asgi()},
    constructor=blog.ItemConsumer.as_asgi(),
)
rooms = URLRouter(
    [
        path("", blog.ToolConsumer.as_asgi()),
        re_path(r"^(?P<room>\w+)/$", blog.ItemConsumer.as_asgi()),
    ]
)
websocket = URLRouter(
    [
        re_path(r"^ws/rooms/", GuestMiddleware(rooms)),
        path("ws/echo/", blog.EchoConsumer.as_asgi()),
        path("ws/other/", not_a_consumer),
        path(
            "ws/",
            URLRouter([path("", timed(streams)), path("admin/<int:site>/", AdminMultiplexer.as_asgi())]),
        ),
    ]
)
application = ProtocolTypeRouter(
    {"http": http, "websocket": AllowedHostsOriginValidator(AuthMiddlewareStack(websocket))}
)
