from django.core.asgi import get_asgi_application

http = get_asgi_application()  # Sets Django up, so it comes before anything that imports a model.

from channels.routing import ProtocolTypeRouter, URLRouter  # noqa: E402

import boards.routing  # noqa: E402
import library.routing  # noqa: E402

websocket = URLRouter(library.routing.routes + boards.routing.routes)
application = ProtocolTypeRouter({"http": http, "websocket": websocket})
