"""Tells when two serializers have the same type. One class can take several forms, by its arguments."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from rest_framework import serializers

from .sources import model_of

#: The options of a field on which its type depends.
OPTIONS = (
    *("source", "read_only", "write_only", "required", "allow_null", "allow_blank"),
    *("coerce_to_string", "format", "uuid_format", "slug_field", "method_name"),
)
INNER_FIELDS = ("child", "child_relation", "pk_field")


def form_of(serializer: Any, trail: tuple[object, ...] = ()) -> object:
    """Equal for serializers with the same fields, down to their choices and their nested serializers."""
    identity = (model_of(serializer), serializer.Meta.depth) if is_automatic(serializer) else type(serializer)
    if identity in trail:
        return identity
    fields = getattr(serializer, "fields", {})
    return identity, tuple((name, field_form(field, (*trail, identity))) for name, field in fields.items())


def field_form(field: Any, trail: tuple[object, ...]) -> object:
    options = [repr(vars(field).get(name)) for name in OPTIONS]
    inner = [field_form(each, trail) for name in INNER_FIELDS if (each := vars(field).get(name)) is not None]
    if isinstance(field, serializers.ChoiceField):
        options += map(repr, field.choices)
    if isinstance(field, serializers.Serializer):
        with suppress(Exception):  # Reported when the field is described.
            inner.append(form_of(field, trail))
    related_model = getattr(vars(field).get("queryset"), "model", None)
    return type(field).__name__, field.default is None, related_model, *options, *inner


def is_automatic(serializer: Any) -> bool:
    """Whether `Meta.depth` made it, with a new class each time."""
    return type(serializer).__module__ == serializers.__name__ and model_of(serializer) is not None
