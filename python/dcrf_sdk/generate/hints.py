"""Turns type hints into schemas."""

from __future__ import annotations

import collections.abc
import inspect
import types
import typing
from typing import Any, Protocol

from drf_spectacular.plumbing import resolve_type_hint
from rest_framework.serializers import BaseSerializer

from .shapes import READ, Schema
from .values import encoded

UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))
WRAPPERS = ("Required", "NotRequired", "ReadOnly")


class UnusableHint(Exception):
    pass


class SerializerDescriber(Protocol):
    context: dict[str, Any]
    complaints: list[str]

    def schema_of(self, serializer: Any, direction: str) -> Schema: ...


def evaluate(hint: Any, function: Any) -> Any:
    """One hint at a time, so that a name imported only for type checkers spoils no other."""
    if hint is inspect.Parameter.empty:
        raise UnusableHint
    holder = types.SimpleNamespace(__annotations__={"hint": hint})
    try:
        return typing.get_type_hints(holder, getattr(function, "__globals__", {}))["hint"]
    except Exception as error:
        raise UnusableHint from error


def return_hint(function: Any) -> Any:
    return evaluate(inspect.signature(function).return_annotation, inspect.unwrap(function))


def alternatives_of(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in UNIONS else (hint,)


def is_composite(hint: Any) -> bool:
    return typing.get_origin(hint) is not None or (inspect.isclass(hint) and issubclass(hint, tuple))


def reply_data(hint: Any) -> Any:
    """An action returns `(data, status)`. This gives the hint of `data`, or Any if it only returns None."""
    pairs = [each for each in alternatives_of(hint) if each is not type(None)]
    if not all(typing.get_origin(pair) is tuple and len(typing.get_args(pair)) == 2 for pair in pairs):
        raise UnusableHint
    return typing.Union[tuple(typing.get_args(pair)[0] for pair in pairs)] if pairs else Any


def hint_schema(
    hint: Any, describer: SerializerDescriber, direction: str, trail: tuple[Any, ...] = ()
) -> Schema:
    """Takes containers apart itself, since drf-spectacular gets tuples wrong, and refuses serializers."""

    def marked(schema: Schema) -> Schema:
        return (encoded(cls, schema) if direction == READ else None) or schema

    def inner(part: Any) -> Schema:
        return hint_schema(part, describer, direction, (*trail, hint))

    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    cls = origin or hint
    if hint is Any or hint is object or hint in trail:
        return {}
    if hint is None or hint is type(None):
        return {"type": "null"}
    if origin in UNIONS:
        return {"oneOf": [inner(each) for each in arguments]}
    if origin is typing.Literal:
        return {"oneOf": [{"const": each} for each in arguments]}
    if getattr(origin, "_name", None) in WRAPPERS:
        return inner(arguments[0])
    if hasattr(hint, "__supertype__"):
        return inner(hint.__supertype__)
    if type(hint).__name__ == "TypeAliasType":
        return inner(hint.__value__)

    if inspect.isclass(cls) and not issubclass(cls, (str, bytes)):
        if issubclass(cls, BaseSerializer):
            serializer_class: Any = cls
            return describer.schema_of(serializer_class(context=describer.context), direction)
        if hasattr(cls, "__required_keys__"):
            return typed_dict_schema(cls, inner)
        if issubclass(cls, collections.abc.Mapping):
            return {"type": "object", "additionalProperties": inner(arguments[1]) if arguments else {}}
        if issubclass(cls, tuple) and ... not in arguments:
            # A named tuple is an array in JSON too.
            if members := arguments or tuple(typing.get_type_hints(cls).values()):
                return {"type": "array", "prefixItems": [inner(each) for each in members]}
            fields = getattr(cls, "_fields", ())
            return {"type": "array", "prefixItems": [{}] * len(fields)} if fields else {"type": "array"}
        if issubclass(cls, (collections.abc.Sequence, collections.abc.Set)):
            return marked({"type": "array", "items": inner(arguments[0]) if arguments else {}})

    earlier, describer.complaints = describer.complaints, []
    try:
        schema: Schema = resolve_type_hint(hint)
        if describer.complaints:
            raise UnusableHint
    finally:
        describer.complaints = earlier
    return marked(schema)


def typed_dict_schema(cls: Any, inner: collections.abc.Callable[[Any], Schema]) -> Schema:
    # `__required_keys__` misses a NotRequired that is written as a string, or under postponed annotations.
    marks = {
        name: getattr(typing.get_origin(hint), "_name", None)
        for name, hint in typing.get_type_hints(cls, include_extras=True).items()
    }
    return {
        "type": "object",
        "properties": {name: inner(hint) for name, hint in typing.get_type_hints(cls).items()},
        "required": [
            name
            for name, mark in marks.items()
            if mark == "Required" or (mark != "NotRequired" and name in cls.__required_keys__)
        ],
    }
