"""Routes the STREAMS of every module in streams/: all of them at ws/, and each alone at ws/<stream>/."""

from urllib.parse import parse_qs

from channels.auth import AuthMiddlewareStack
from channels.routing import URLRouter
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.urls import path

from library.routing import everything as library_streams
from library.tokens import user_for_token

from .modules import import_all

STREAMS = {
    name: consumer for module in import_all("tracker.streams") for name, consumer in module.STREAMS.items()
}


def multiplex(names):
    class Multiplexer(AsyncJsonWebsocketDemultiplexer):
        applications = {name: STREAMS[name].as_asgi() for name in names}

    return Multiplexer.as_asgi()


async def some_streams(scope, receive, send):
    """Every stream of a multiplexer costs time at each connect, so ws/only/a,b/ has just those."""
    await multiplex(scope["url_route"]["kwargs"]["names"].split(","))(scope, receive, send)


router = URLRouter(
    [
        path("ws/", multiplex(STREAMS)),
        path("ws/library/", library_streams),
        path("ws/only/<names>/", some_streams),
        *(path(f"ws/{name}/", consumer.as_asgi()) for name, consumer in STREAMS.items()),
    ]
)
by_session = AuthMiddlewareStack(router)


async def websocket(scope, receive, send):
    if token := parse_qs(scope["query_string"].decode()).get("token"):
        await router({**scope, "user": await user_for_token(token[0])}, receive, send)
    else:
        await by_session(scope, receive, send)
