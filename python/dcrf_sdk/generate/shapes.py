"""Turns OpenAPI schemas into shapes, the few kinds of type that TypeScript is written from."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

Schema = dict[str, Any]
Shape = dict[str, Any]

READ = "response"
WRITE = "request"

NEVER: Schema = {"not": {}}
#: The key in a schema for the value that a new row gets.
DEFAULT = "x-default"
#: The key in a schema for the name of a Python type that the consumer's JSON encoder has to write.
ENCODED = "x-encoded"
KEY: Schema = {"oneOf": [{"type": "string"}, {"type": "number"}]}
KEYWORDS = {"string": "string", "integer": "number", "number": "number", "boolean": "boolean", "null": "null"}


def keyword(name: str) -> Shape:
    return {"kind": "keyword", "name": name}


def union(shapes: Iterable[Shape]) -> Shape:
    members: list[Shape] = []
    for shape in shapes:
        for member in shape["members"] if shape["kind"] == "union" else [shape]:
            if member not in members and member != keyword("never"):
                members.append(member)
    if keyword("unknown") in members:
        return keyword("unknown")
    if len(members) < 2:
        return members[0] if members else keyword("never")
    return {"kind": "union", "members": sorted(members, key=lambda member: member == keyword("null"))}


def to_shape(schema: object) -> Shape:
    if not isinstance(schema, dict):
        return keyword("unknown")
    shape = without_null(schema)
    return union([shape, keyword("null")]) if schema.get("nullable") else shape


def without_null(schema: Schema) -> Shape:
    if ENCODED in schema:
        # encoders.py replaces this kind.
        usual = without_null({key: value for key, value in schema.items() if key != ENCODED})
        return {"kind": "encoded", "type": schema[ENCODED], "shape": usual}
    if "$ref" in schema:
        return {"kind": "reference", "id": schema["$ref"].rpartition("/")[2]}
    if schema.get("not") == {}:
        return keyword("never")
    if "const" in schema:
        return literal(schema["const"])
    if "enum" in schema:
        # Choices that are filled in later are empty now.
        has_choices = any(choice not in ("", None) for choice in schema["enum"])
        return union(map(literal, schema["enum"])) if has_choices else keyword("unknown")
    if alternatives := schema.get("oneOf") or schema.get("anyOf"):
        return union(map(to_shape, alternatives))
    if parts := [to_shape(part) for part in schema.get("allOf", [])]:
        return parts[0] if len(parts) == 1 else {"kind": "intersection", "members": parts}

    kind = schema.get("type", "object" if "properties" in schema else None)
    if isinstance(kind, list):
        return union(without_null({**schema, "type": each}) for each in kind)
    if kind == "array" and "prefixItems" in schema:
        return {"kind": "tuple", "members": [to_shape(item) for item in schema["prefixItems"]]}
    if kind == "array":
        return {"kind": "array", "items": to_shape(schema.get("items"))}
    if kind == "object":
        return object_shape(schema)
    return keyword(KEYWORDS.get(str(kind), "unknown"))


def object_shape(schema: Schema) -> Shape:
    properties = [
        {
            "name": str(name),
            "shape": to_shape(inner),
            "isOptional": name not in (schema.get("required") or ()),
            "comment": comment_of(inner),
            **blank_hints(inner),
        }
        for name, inner in schema.get("properties", {}).items()
    ]
    others = schema.get("additionalProperties", "properties" not in schema)
    if others is False:
        return {"kind": "object", "properties": properties, "others": None}
    # TypeScript holds the named properties to the type of the others.
    return {"kind": "object", "properties": properties, "others": to_shape({} if properties else others)}


def blank_hints(schema: object) -> dict[str, object]:
    """What helps to choose a property's value in `blankRow`."""
    keys = {"format": "format", DEFAULT: "default"}
    return {key: schema[name] for name, key in keys.items() if isinstance(schema, dict) and name in schema}


def comment_of(schema: object) -> str:
    return str(schema.get("description") or "") if isinstance(schema, dict) else ""


def literal(value: object) -> Shape:
    if isinstance(value, enum.Enum):
        value = value.value
    if value is None:
        return keyword("null")
    if isinstance(value, (int, float)) and not (math.isfinite(value) and abs(value) < 2**53):
        return keyword("number")
    if isinstance(value, (str, int, float)):
        return {"kind": "literal", "value": value}
    # What these become depends on the consumer's JSON encoder.
    return union([keyword("string"), keyword("number")]) if isinstance(value, Decimal) else keyword("string")
