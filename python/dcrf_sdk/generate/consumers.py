"""Describes one consumer: its verbs, its other actions, and the options of its resource."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from typing import Any

from django.contrib.auth import get_user_model
from djangochannelsrestframework.consumers import DjangoViewAsConsumer
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer

from .actions import describe_action
from .encoders import Encoder, Encodings, drf_encoder, stock_encoder
from .methods import find_method, overrides
from .pages import check_paginator, is_streamed
from .problems import explain, full_name
from .routes import Endpoint
from .rows import describe_rows
from .serializers import Describer
from .shapes import READ, Shape, to_shape
from .sources import missing_after_create, missing_after_patch
from .verbs import VERBS, describe_verb, sent_by
from .views import describe_view

#: The methods that a frame passes on its way to an action, in order.
RECEIVERS = ("websocket_receive", "receive", "receive_json", "handle_action")


def describe_consumer(
    endpoint: Endpoint, path: str, encodings: Encodings, outer: Encoder | None
) -> dict[str, Any]:
    """`outer` is the encoder of its multiplexer."""
    if issubclass(endpoint.cls, DjangoViewAsConsumer):
        return describe_view(endpoint.cls, encodings, outer)
    reader = ConsumerReader(endpoint, path, encodings.describer)
    description = reader.describe()
    usual = drf_encoder if description["hasLiveMixin"] else stock_encoder
    encoder = encodings.encoder_of(lambda: reader.consumer, endpoint.cls, usual)
    return encodings.apply(description, reader.name, encoder, outer)


class ConsumerReader:
    def __init__(self, endpoint: Endpoint, path: str, describer: Describer) -> None:
        self.endpoint = endpoint
        self.cls = endpoint.cls
        self.name = full_name(self.cls)
        self.path = path
        self.describer = describer
        self.users = stand_in_users()
        self.consumer = self.instantiate(self.users[0])
        self.lookup_field = str(getattr(self.consumer, "lookup_field", "pk"))
        self.lookup: str = getattr(self.consumer, "lookup_url_kwarg", None) or self.lookup_field
        self.methods = {
            str(name): method
            for name, attribute in sorted(self.cls.available_actions.items())
            if not str(name).startswith("dcrf_sdk.") and (method := find_method(self.cls, attribute))
        }
        describer.context = {"scope": self.consumer.scope, "consumer": self.consumer}

    def describe(self) -> dict[str, Any]:
        self.check_receivers()
        offered = [verb for verb in VERBS if self.offers(verb)]
        serializers = {verb: self.serializers_for(verb) for verb in offered if verb != "delete"}
        if not any(serializers.values()) and getattr(self.consumer, "serializer_class", None):
            # Its own actions and its events still carry rows.
            serializers.setdefault("retrieve", self.serializers_for("retrieve"))
        verbs = {
            verb: describe_verb(
                verb, self.methods[verb], serializers.get(verb, []), self.lookup, self.describer
            )
            for verb in offered
        }

        for verb, described in verbs.items():
            described["mayLack"] = self.missing_fields(verb, described["row"], serializers.get(verb, []))

        has_stock_lookup = hasattr(self.cls, "get_object") and not overrides(self.cls, "get_object")
        actions = [
            describe_action(name, method, self.lookup if has_stock_lookup else None, self.describer)
            for name, method in self.methods.items()
            if name not in offered
        ]
        if "list" in offered:
            check_paginator(self.consumer, self.describer.warnings)
        return {
            "name": re.sub("Consumer$", "", self.cls.__name__),
            "module": self.cls.__module__,
            "comment": self.cls.__doc__ or "",
            **describe_rows(self.name, serializers, verbs, self.lookup_field, self.describer),
            "lookupField": self.lookup,
            "isStreamed": is_streamed(self.cls),
            "hasLiveMixin": has_live_mixin(self.cls),
            "verbs": verbs,
            "actions": actions,
        }

    def check_receivers(self) -> None:
        receivers = overrides(self.cls, *RECEIVERS)
        if receivers and not self.methods:
            raise ValueError("it finds its actions by itself, so mark them with @action()")
        for method in receivers:
            if method.nodes and not method.words & {*RECEIVERS, "available_actions"}:
                self.describer.warnings.add(
                    f"{method.full_name} does not pass frames on to the actions, so the types of "
                    f"{self.name} may not hold. Call super().{method.function.__name__}() in it."
                )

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

    def missing_fields(self, verb: str, row: Shape | None, serializers: list[Any]) -> list[str]:
        """Those of its serializer's that the reply to a write may be without."""
        if verb not in ("create", "patch") or not serializers:
            return []
        serializer = serializers[0]
        if row != to_shape(self.describer.schema_of(serializer, READ)):
            return []
        if verb == "create":
            return missing_after_create(serializer)
        return missing_after_patch(serializer, self.may_annotate)

    def may_annotate(self, name: str) -> bool:
        try:
            queryset = self.consumer.get_queryset(action="patch")
            return name in self.consumer.filter_queryset(queryset, action="patch").query.annotations
        except Exception:  # It needs arguments, or the database.
            return True

    def offers(self, verb: str) -> bool:
        """Whether the resource's method of that name sends all that the action needs."""
        if verb not in self.methods:
            return False
        return verb == "list" or sent_by(verb, self.lookup).issuperset(self.methods[verb].required)

    def serializers_for(self, verb: str) -> list[Any]:
        """What the consumer chooses for each kind of user."""
        if not isinstance(self.consumer, GenericAsyncAPIConsumer):
            return []
        is_chosen = overrides(self.cls, "get_serializer_class", "get_serializer")
        if not is_chosen and self.consumer.serializer_class is None:
            return []

        # The streamed list does not pass its action on.
        arguments = {
            "request_id": "1",
            **({} if verb == "list" and is_streamed(self.cls) else {"action": verb}),
        }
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


def has_live_mixin(cls: type) -> bool:
    """Asks the project's own `dcrf_sdk`, if it has imported one."""
    return issubclass(cls, getattr(sys.modules.get("dcrf_sdk.consumers"), "LiveMixin", ()))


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
