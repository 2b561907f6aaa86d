"""Describes one consumer: its verbs, its other actions, and the options of its resource."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from typing import Any

from django.contrib.auth import get_user_model
from djangochannelsrestframework import mixins
from djangochannelsrestframework.consumers import DjangoViewAsConsumer
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination

from .actions import VERBS, Method, describe_action
from .problems import explain, full_name
from .routes import Endpoint
from .rows import describe_rows
from .serializers import READ, WRITE, Describer
from .shapes import Shape, to_shape, union
from .views import describe_view

WRITES = ("create", "update", "patch")


def describe_consumer(endpoint: Endpoint, path: str, describer: Describer) -> dict[str, Any]:
    if issubclass(endpoint.cls, DjangoViewAsConsumer):
        return describe_view(endpoint.cls, describer)
    return ConsumerReader(endpoint, path, describer).describe()


class ConsumerReader:
    def __init__(self, endpoint: Endpoint, path: str, describer: Describer) -> None:
        self.endpoint = endpoint
        self.cls = endpoint.cls
        self.name = full_name(self.cls)
        self.path = path
        self.describer = describer
        self.users = stand_in_users()
        self.consumer = self.instantiate(self.users[0])
        self.lookup: str = getattr(self.consumer, "lookup_url_kwarg", None) or getattr(
            self.consumer, "lookup_field", "pk"
        )
        self.methods = {
            str(name): Method(getattr(self.cls, attribute))
            for name, attribute in sorted(self.cls.available_actions.items())
            if not str(name).startswith("dcrf_sdk.")
        }
        self.is_streamed = issubclass(self.cls, getattr(mixins, "StreamedPaginatedListMixin", ()))
        describer.context = {"scope": self.consumer.scope, "consumer": self.consumer}

    def describe(self) -> dict[str, Any]:
        if not self.methods and any(map(self.overrides, ("handle_action", "receive_json"))):
            raise ValueError("it finds its actions by itself, so mark them with @action()")

        offered = [verb for verb in VERBS if self.offers(verb)]
        serializers = {verb: self.serializers_for(verb) for verb in offered if verb != "delete"}
        if not any(serializers.values()) and getattr(self.consumer, "serializer_class", None):
            # Its own actions and its events still carry rows.
            serializers.setdefault("retrieve", self.serializers_for("retrieve"))
        verbs = {verb: self.describe_verb(verb, serializers.get(verb, [])) for verb in offered}

        has_stock_lookup = hasattr(self.cls, "get_object") and not self.overrides("get_object")
        actions = [
            describe_action(name, method, self.lookup if has_stock_lookup else None, self.describer)
            for name, method in self.methods.items()
            if name not in offered
        ]
        if "list" in offered:
            self.check_paginator()
        return {
            "name": re.sub("Consumer$", "", self.cls.__name__),
            "module": self.cls.__module__,
            "comment": self.cls.__doc__ or "",
            **describe_rows(self.name, serializers, verbs, self.lookup_source(), self.describer),
            "lookupField": self.lookup,
            "isStreamed": self.is_streamed,
            "hasLiveMixin": has_live_mixin(self.cls),
            "verbs": verbs,
            "listArguments": self.list_arguments() if "list" in offered else None,
            "actions": actions,
        }

    def instantiate(self, user: Any) -> Any:
        consumer = self.cls(**self.endpoint.arguments)
        parameters = dict.fromkeys(re.findall(r"<(\w+)>", self.path), "1")
        consumer.scope = {
            "type": "websocket",
            "path": self.path,
            "headers": [],
            "query_string": b"",
            "cookies": {},
            "session": {},
            "url_route": {"args": (), "kwargs": parameters},
            "user": user,
        }
        return consumer

    def overrides(self, name: str) -> bool:
        return hasattr(self.cls, name) and not Method(getattr(self.cls, name)).is_stock

    def lookup_source(self) -> str:
        return str(getattr(self.consumer, "lookup_field", "pk"))

    def offers(self, verb: str) -> bool:
        """Whether the resource's method of that name sends all that the action needs."""
        if verb not in self.methods:
            return False
        sent = {"data"} if verb == "create" else {"data", self.lookup}
        return verb == "list" or sent.issuperset(self.methods[verb].required)

    def serializers_for(self, verb: str) -> list[Any]:
        """What the consumer chooses for each kind of user."""
        if not isinstance(self.consumer, GenericAsyncAPIConsumer):
            return []
        is_chosen = self.overrides("get_serializer_class") or self.overrides("get_serializer")
        if not is_chosen and self.consumer.serializer_class is None:
            return []

        # The streamed list does not pass its action on.
        arguments = {"request_id": "1", **({} if verb == "list" and self.is_streamed else {"action": verb})}
        found = []
        for user in self.users:
            try:
                consumer = self.instantiate(user)
                with suppress(AttributeError):
                    consumer.action = verb  # Some projects keep it there, as a ViewSet does.
                serializer = consumer.get_serializer(action_kwargs=dict(arguments))
                getattr(serializer, "fields", None)
                found.append(serializer)
            except Exception as error:
                # Code that expects a signed-in user may well fail for the others.
                if user is self.users[0]:
                    self.describer.warnings.add(
                        f"The serializer of {self.name} cannot be made ({explain(error)}), so its types may "
                        "be unknown or incomplete. Choose it from the action and the user's attributes alone."
                    )
        return found

    def describe_verb(self, verb: str, serializers: list[Any]) -> dict[str, Shape | None]:
        """The row that it gives and the data that it takes, or None for what is not known."""
        method, describer = self.methods[verb], self.describer
        row = data = None
        if serializers:
            row = union(to_shape(describer.schema_of(each, READ)) for each in serializers)
            if verb in WRITES:
                data = union(to_shape(describer.schema_of(each, WRITE)) for each in serializers)
        if method.is_stock or verb == "delete":
            return {"row": row, "data": data}

        result = to_shape(method.result_schema(describer))
        row = telling(result.get("items") if verb == "list" else result) or row
        for parameter in method.named:
            if parameter.name == "data" and verb in WRITES:
                data = telling(to_shape(method.argument_schema(parameter, describer))) or data
        if row is None:
            example = "list[RowSerializer]" if verb == "list" else "RowSerializer"
            describer.warnings.add(
                f"{self.name}.{verb}: the result is unknown. Add a hint such as `-> tuple[{example}, int]`."
            )
        return {"row": row, "data": data}

    def list_arguments(self) -> Shape | None:
        """The params without which listing raises."""
        methods = [self.methods["list"]]
        if methods[0].is_stock:
            names = ("get_queryset", "filter_queryset")
            methods += [Method(getattr(self.cls, name)) for name in names if hasattr(self.cls, name)]
        properties = {
            parameter.name: method.argument_schema(parameter, self.describer) or {}
            for method in methods
            # The first argument of `filter_queryset` is the queryset.
            for parameter in method.named[method.function.__name__ == "filter_queryset" :]
            if parameter.name in method.required
        }
        schema = {"properties": properties, "required": list(properties), "additionalProperties": True}
        return to_shape(schema) if properties else None

    def check_paginator(self) -> None:
        paginator = getattr(self.consumer, "pagination_class", None)
        if paginator is None or not isinstance(self.consumer, mixins.PaginatedModelListMixin):
            return
        stock = WebsocketLimitOffsetPagination.get_paginated_response
        is_stock = getattr(paginator, "get_paginated_response", None) is stock
        if not is_stock or self.overrides("get_paginated_response"):
            self.describer.warnings.add(
                f"{self.name} shapes its own pages. Unless they have count, results, limit and offset, pass "
                "`pagination: { items, next }` for its stream in the factory's second argument."
            )


def has_live_mixin(cls: type) -> bool:
    """Asks the project's own `dcrf_sdk`, if it has imported one."""
    return issubclass(cls, getattr(sys.modules.get("dcrf_sdk.consumers"), "LiveMixin", ()))


def telling(shape: Shape | None) -> Shape | None:
    """The shape, unless it says no more than `dict` does."""
    is_vague = not shape or shape["kind"] == "keyword" or shape.get("properties") == []
    return None if is_vague else shape


def stand_in_users() -> list[Any]:
    """An ordinary user, an administrator and a stranger. None of them is saved."""
    try:
        from django.contrib.auth.models import AnonymousUser

        member, administrator = get_user_model()(pk=1), get_user_model()(pk=2)
    except Exception:  # The project does without django.contrib.auth.
        return [None]
    for flag in ("is_staff", "is_superuser"):
        with suppress(AttributeError):
            setattr(administrator, flag, True)
    return [member, administrator, AnonymousUser()]
