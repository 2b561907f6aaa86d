"""Follows an ASGI application through middleware, routers and multiplexers to its consumers."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from channels.consumer import AsyncConsumer
from channels.routing import ProtocolTypeRouter, URLRouter
from channels.security.websocket import WebsocketDenier
from django.urls.resolvers import RegexPattern
from django.utils.regex_helper import normalize
from djangochannelsrestframework.consumers import AsyncAPIConsumer

#: What middleware usually calls the application that it wraps.
INNER_NAMES = ("inner", "app", "application")

#: How many wrappers to look through where none has such a name.
MAX_GUESSES = 6


@dataclass
class Endpoint:
    """A consumer class, with the arguments that it was routed with."""

    cls: type[Any]
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def is_dcrf(self) -> bool:
        return issubclass(self.cls, AsyncAPIConsumer)

    @property
    def is_multiplexer(self) -> bool:
        return not self.is_dcrf and isinstance(getattr(self.cls, "applications", None), Mapping)


@dataclass
class Route:
    #: With `<name>` for each parameter.
    path: str
    #: None if no consumer was found there.
    endpoint: Endpoint | None
    #: Why its connections may not reach that consumer.
    doubt: str = ""

    @property
    def is_usable(self) -> bool:
        return self.endpoint is not None and (self.endpoint.is_dcrf or self.endpoint.is_multiplexer)


def find_routes(app: Any, path: str = "", trail: tuple[int, ...] = (), guesses: int = 0) -> list[Route]:
    if id(app) in trail or guesses > MAX_GUESSES:
        return []
    trail = (*trail, id(app))

    if issubclass(type(app), ProtocolTypeRouter):
        return find_routes(app.application_mapping.get("websocket"), path, trail)
    if issubclass(type(app), URLRouter):
        routes = []
        for entry in app.routes:
            inner_path = path + readable_path(entry.pattern)
            inner = find_routes(getattr(entry, "callback", None), inner_path, trail)
            routes += inner or [Route(inner_path, None)]
        return routes
    if endpoint := as_endpoint(app):
        doubt = f"it names the class {app.__name__}, but not its as_asgi()" if inspect.isclass(app) else ""
        return [Route(path, endpoint, doubt)]

    found = []
    for name, held in sorted(held_by(app), key=lambda pair: pair[0].lstrip("_") not in INNER_NAMES):
        is_guess = name.lstrip("_") not in INNER_NAMES
        if inspect.isclass(held) and "as_asgi" in names_in(app) and (endpoint := as_endpoint(held)):
            routes = [Route(path, endpoint)]
        else:
            routes = find_routes(held, path, trail, guesses + is_guess)
        if not is_guess and any(route.is_usable for route in routes):
            return routes
        found += [routes] if routes else []
    return choose(found)


def choose(candidates: list[list[Route]]) -> list[Route]:
    """Middleware may also hold a consumer that turns people away, so a usable one comes first."""
    chosen = next((routes for routes in candidates if any(route.is_usable for route in routes)), None)
    if chosen is None:
        return candidates[0] if candidates else []
    described = [route.endpoint.cls for route in chosen if route.endpoint]
    for route in (route for routes in candidates for route in routes):
        if route.endpoint and route.endpoint.cls not in [*described, WebsocketDenier]:
            first = next(each for each in chosen if each.is_usable)
            first.doubt = (
                f"it may also lead to {route.endpoint.cls.__name__}. Choose with a URLRouter instead"
            )
    return chosen


def names_in(wrapper: Any) -> tuple[str, ...]:
    function = wrapper if inspect.isfunction(wrapper) else type(wrapper).__call__
    return tuple(getattr(getattr(function, "__code__", None), "co_names", ()))


def new_multiplexer(endpoint: Endpoint) -> Any:
    """Its `__init__` may add streams, and would add them to a dictionary that all multiplexers share."""
    applications = {**endpoint.cls.applications, **endpoint.arguments}
    return type("Multiplexer", (endpoint.cls,), {"applications": applications})(**endpoint.arguments)


def find_streams(multiplexer: Endpoint) -> dict[str, Endpoint | None]:
    applications = {**multiplexer.cls.applications, **multiplexer.arguments}
    with suppress(Exception):
        applications = new_multiplexer(multiplexer).applications
    return {
        str(name): next((route.endpoint for route in find_routes(app)), None)
        for name, app in applications.items()
    }


def as_endpoint(app: Any) -> Endpoint | None:
    if inspect.isfunction(app) and hasattr(app, "consumer_class"):
        return Endpoint(app.consumer_class, getattr(app, "consumer_initkwargs", {}))
    if issubclass(type(app), type):
        return Endpoint(app) if issubclass(app, AsyncConsumer) else None
    if issubclass(type(app), AsyncConsumer):
        return Endpoint(type(app), dict(vars(app).get("applications", {})))
    return None


def held_by(wrapper: Any) -> Iterator[tuple[str, Any]]:
    """The callables that a piece of middleware could pass a connection on to, by name."""
    held: dict[str, Any] = {}
    # A lazy object can raise on any access, and a closure's variable can be unset.
    with suppress(Exception):
        if isinstance(wrapper, functools.partial):
            held = {str(position): value for position, value in enumerate([*wrapper.args, wrapper.func])}
            held.update(wrapper.keywords)
        elif inspect.ismethod(wrapper):
            held = {"self": wrapper.__self__}
        elif inspect.isfunction(wrapper):
            variables = inspect.getclosurevars(wrapper)
            held = {**variables.nonlocals, **variables.globals}
        elif not inspect.isclass(wrapper):
            held = {name: getattr(wrapper, name) for name in INNER_NAMES if hasattr(wrapper, name)}
            held.update(vars(wrapper))
    for name, value in held.items():
        if type(value) is dict:
            value = value.get("websocket")
        if callable(value):
            yield name, value


def readable_path(pattern: Any) -> str:
    if not isinstance(pattern, RegexPattern):
        return re.sub(r"<\w+:", "<", str(pattern))
    with suppress(Exception):
        template, names = normalize(str(pattern))[0]
        if template:
            return str(template % {name: f"<{name}>" for name in names})
    return str(pattern).strip("^$")
