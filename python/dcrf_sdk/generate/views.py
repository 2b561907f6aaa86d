"""Describes a consumer that `view_as_consumer` made from a Django view."""

from __future__ import annotations

import re
from typing import Any

from rest_framework import mixins
from rest_framework.generics import GenericAPIView

from .encoders import Encoder, Encodings, stock_encoder
from .problems import explain, full_name
from .rows import describe_rows
from .serializers import Describer
from .shapes import KEY, READ, Schema, to_shape
from .verbs import VERBS, plain_verb

#: The methods of a generic view that answer with one row.
ROW_HANDLERS = ("retrieve", "create", "update", "partial_update")


def describe_view(consumer: Any, encodings: Encodings, outer: Encoder | None) -> dict[str, Any]:
    """URL arguments travel in `parameters`, which `retrieve` and the like cannot send. `action` can."""
    describer = encodings.describer
    cls = getattr(consumer.view, "cls", None) or getattr(consumer.view, "view_class", None)
    owner = cls or consumer.view
    name = full_name(owner)
    view = cls(**getattr(consumer.view, "initkwargs", {})) if cls else None
    verbs: dict[str, dict[str, Any]] = {}
    serializers: dict[str, list[Any]] = {}
    actions = []

    for action, http_method in sorted(consumer.actions.items()):
        handler = handler_for(consumer.view, view, http_method.lower())
        if handler is None:
            continue
        result: Schema = {}
        row = None
        if handler in ("list", *ROW_HANDLERS) and (serializer := serializer_of(view, handler, describer)):
            serializers.setdefault("list" if handler == "list" else "retrieve", [serializer])
            result = describer.schema_of(serializer, READ)
            row = to_shape(result)
            if handler == "list":
                is_paged = getattr(view, "pagination_class", None) and has_page_size(view)
                result = {} if is_paged else {"type": "array", "items": result}
        if not result and handler != "destroy":
            describer.warnings.add(
                f"The results of {name} are unknown. For types, use a generic view with a serializer_class "
                "and no pagination, or a consumer."
            )
        is_misfit = needs_lookup(view, handler) or (row and (action == "list") != (handler == "list"))
        if action in VERBS and not is_misfit:
            verbs[action] = plain_verb(row)
        arguments = to_shape(arguments_for(view, handler))
        actions.append({"name": action, "comment": "", "arguments": arguments, "result": to_shape(result)})

    description = {
        "name": re.sub("(API)?View(Set)?$", "", owner.__name__),
        "module": owner.__module__,
        "comment": owner.__doc__ or "",
        **describe_rows(name, serializers, verbs, getattr(view, "lookup_field", "pk"), describer),
        "lookupField": "pk",
        "isStreamed": False,
        "hasLiveMixin": False,
        "verbs": verbs,
        "actions": actions,
    }
    return encodings.apply(description, name, stock_encoder, outer, is_view=True)


def handler_for(function: Any, view: Any, http_method: str) -> str | None:
    """The name of the view's method that does the work, or None if it would answer 405."""
    if view is None:
        return http_method
    if viewset_actions := getattr(function, "actions", None):
        return str(viewset_actions[http_method]) if http_method in viewset_actions else None
    if not hasattr(view, http_method):
        return None
    generic = [
        ("get", mixins.ListModelMixin, "list"),
        ("get", mixins.RetrieveModelMixin, "retrieve"),
        ("post", mixins.CreateModelMixin, "create"),
        ("put", mixins.UpdateModelMixin, "update"),
        ("patch", mixins.UpdateModelMixin, "partial_update"),
        ("delete", mixins.DestroyModelMixin, "destroy"),
    ]
    matches = (name for method, mixin, name in generic if method == http_method and isinstance(view, mixin))
    return next(matches, http_method)


def serializer_of(view: Any, handler: str, describer: Describer) -> Any:
    if not isinstance(view, GenericAPIView):
        return None
    view.action, view.request, view.format_kwarg, view.kwargs = handler, None, None, {}
    try:
        return view.get_serializer()
    except Exception as error:
        describer.warnings.add(
            f"The serializer of {full_name(type(view))} cannot be made ({explain(error)})."
        )
        return None


def has_page_size(view: Any) -> bool:
    paginator = view.paginator
    return bool(getattr(paginator, "page_size", None)) or not hasattr(paginator, "page_size")


def needs_lookup(view: Any, handler: str) -> bool:
    return isinstance(view, GenericAPIView) and handler in ("retrieve", "update", "partial_update", "destroy")


def arguments_for(view: Any, handler: str) -> Schema:
    properties: dict[str, Schema] = {
        "query": {"type": "object"},
        "parameters": {"type": "object"},
        "data": {},
    }
    if not needs_lookup(view, handler):
        return {"properties": properties}
    lookup = view.lookup_url_kwarg or view.lookup_field
    properties["parameters"] = {
        "properties": {lookup: KEY},
        "required": [lookup],
        "additionalProperties": True,
    }
    return {"properties": properties, "required": ["parameters"]}
