from django.core.asgi import get_asgi_application

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.routing import ProtocolTypeRouter  # noqa: E402

from tracker.routing import websocket  # noqa: E402

application = ProtocolTypeRouter({"http": http, "websocket": websocket})
