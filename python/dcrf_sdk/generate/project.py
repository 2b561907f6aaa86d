"""Puts the description of a whole project together."""

from __future__ import annotations

import re
from typing import Any

from django.conf import settings

from .consumers import describe_consumer
from .encoders import Encoder, Encodings, stock_encoder
from .problems import Failure, Warnings, explain, full_name
from .routes import Endpoint, Route, find_routes, find_streams, new_multiplexer
from .serializers import Describer


def describe_application(application: object) -> dict[str, Any]:
    project = Project()
    for route in find_routes(application):
        project.add_route(route)

    if not any(project.consumers):
        summary = f"No consumers of Django Channels REST Framework were found in {settings.ASGI_APPLICATION}."
        cure = 'Route them under "websocket" in that application, or name other settings with --settings.'
        raise Failure("\n".join([summary, *project.warnings.messages, cure]))
    return {
        "routes": project.routes,
        "consumers": project.consumers,
        "models": project.encodings.models(),
        "warnings": project.warnings.messages,
        "missingHints": project.describer.missing_hints.messages,
    }


class Project:
    def __init__(self) -> None:
        self.warnings = Warnings()
        self.describer = Describer(self.warnings)
        self.encodings = Encodings(self.describer)
        self.routes: list[dict[str, Any]] = []
        self.consumers: list[dict[str, Any]] = []

    def add_route(self, route: Route) -> None:
        path, endpoint = f"/{route.path.lstrip('/')}", route.endpoint
        if endpoint is None or not route.is_usable:
            self.warnings.add(f"The route {path} is left out: {why_unusable(endpoint)}.")
            return
        if any(known["path"] == path for known in self.routes) and "<" not in path:
            self.warnings.add(f"The route {path} is there twice. Only the first is reached, and described.")
            return

        streams = find_streams(endpoint) if endpoint.is_multiplexer else {label_for(path, endpoint): endpoint}
        if not streams:
            self.warnings.add(f"The route {path} is left out: its multiplexer has no `applications`.")
            return
        if route.doubt:
            self.warnings.add(f"The types of the route {path} may not hold: {route.doubt}.")
        outer = None
        if endpoint.is_multiplexer:
            outer = self.encodings.encoder_of(lambda: new_multiplexer(endpoint), endpoint.cls, stock_encoder)
        described = [
            {"name": name, "consumer": self.add_consumer(name, path, each, outer)}
            for name, each in streams.items()
        ]
        self.routes.append({"path": path, "isMultiplexed": endpoint.is_multiplexer, "streams": described})

    def add_consumer(
        self, stream: str, path: str, endpoint: Endpoint | None, outer: Encoder | None
    ) -> int | None:
        """Returns its position in `consumers`, or None if it cannot be described."""
        untyped = f'The stream "{stream}" of {path} has no types'
        if endpoint is None or not endpoint.is_dcrf:
            self.warnings.add(f"{untyped}: {why_unusable(endpoint)}.")
            return None
        try:
            consumer = describe_consumer(endpoint, path, self.encodings, outer)
        except (Exception, SystemExit) as error:
            self.warnings.add(f"{untyped}: {full_name(endpoint.cls)} cannot be read ({explain(error)}).")
            return None
        if consumer not in self.consumers:
            self.consumers.append(consumer)
        return self.consumers.index(consumer)


def why_unusable(endpoint: Endpoint | None) -> str:
    if endpoint is None:
        return "no consumer was found there. Middleware should keep what it wraps in `self.inner`"
    return f"{full_name(endpoint.cls)} is not a consumer of Django Channels REST Framework"


def label_for(path: str, endpoint: Endpoint) -> str:
    """A consumer with a URL of its own has no stream name, so it goes by the last fixed part of its path."""
    parts = [part for part in path.split("/") if part not in ("", "ws") and "<" not in part]
    if parts:
        return parts[-1]
    name = re.sub("Consumer$", "", endpoint.cls.__name__) or "consumer"
    return name[0].lower() + name[1:]
