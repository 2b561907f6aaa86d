"""Unions of serializers, whose members a tag tells apart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .shapes import Schema


def is_polymorphic(serializer: Any) -> bool:
    """Knows the serializer of django-polymorphic, and that of django-rest-polymorphic before it."""
    return hasattr(serializer, "model_serializer_mapping") and hasattr(serializer, "to_resource_type")


def members_of(serializer: Any, is_read: bool) -> dict[object, Any]:
    """The serializer for each tag. A subclass that has none is read by its parent's, under its own tag."""
    mapping = serializer.model_serializer_mapping
    models = [each for model in mapping for each in (family_of(model) if is_read else [model])]
    return {
        serializer.to_resource_type(model): next(mapping[base] for base in model.__mro__ if base in mapping)
        for model in [*mapping, *models]
    }


def family_of(model: Any) -> Iterator[Any]:
    if not model._meta.abstract:
        yield model
    for subclass in model.__subclasses__():
        yield from family_of(subclass)


def tagged_union(tag: str, members: dict[object, Schema]) -> Schema:
    return {
        "oneOf": [
            {"allOf": [{"properties": {tag: {"const": value}}, "required": [tag]}, member]}
            for value, member in members.items()
        ]
    }


def with_literal_tags(schema: Schema) -> Schema:
    """For OpenAPI's own form, as `PolymorphicProxySerializer` and extensions give it."""
    mapping = schema.get("discriminator", {}).get("mapping", {})
    # Where drf-spectacular cannot find a tag, it takes the name of the component.
    if not mapping or any(str(value).startswith("#") for value in mapping):
        return schema
    members = {value: {"$ref": reference} for value, reference in mapping.items()}
    return tagged_union(schema["discriminator"]["propertyName"], members)
