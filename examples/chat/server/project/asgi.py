from django.core.asgi import get_asgi_application

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.auth import AuthMiddlewareStack  # noqa: E402
from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402
from channels.security.websocket import AllowedHostsOriginValidator  # noqa: E402
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer  # noqa: E402
from django.urls import path  # noqa: E402

from chat.consumers import MemberConsumer, MessageConsumer, RoomConsumer  # noqa: E402


class Multiplexer(AsyncJsonWebsocketDemultiplexer):
    applications = {
        "rooms": RoomConsumer.as_asgi(),
        "members": MemberConsumer.as_asgi(),
        "messages": MessageConsumer.as_asgi(),
    }


# The origin check keeps other sites from opening a socket with a visitor's cookie.
websocket = AllowedHostsOriginValidator(AuthMiddlewareStack(URLRouter([path("ws/", Multiplexer.as_asgi())])))
application = ProtocolTypeRouter({"http": http, "websocket": websocket})
