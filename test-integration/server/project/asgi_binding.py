"""A process of its own, because importing channels-binding switches off Django's async safety."""

from django.core.asgi import get_asgi_application

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.auth import AuthMiddlewareStack  # noqa: E402
from channels.routing import ProtocolTypeRouter  # noqa: E402
from channels_binding.consumers import AsyncConsumer  # noqa: E402

import boards.bindings  # noqa: E402, F401
import library.bindings  # noqa: E402, F401

application = ProtocolTypeRouter({"http": http, "websocket": AuthMiddlewareStack(AsyncConsumer.as_asgi())})
