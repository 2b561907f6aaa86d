"""Describes the actions that a resource has methods for."""

from __future__ import annotations

from typing import Any

from .arguments import needed_arguments
from .methods import Method
from .pages import check_own_list
from .problems import full_name
from .replies import Reply, replies_of
from .serializers import Describer
from .shapes import READ, WRITE, Shape, keyword, to_shape, union

VERBS = ("list", "retrieve", "create", "update", "patch", "delete")
WRITES = ("create", "update", "patch")


def sent_by(verb: str, lookup: str) -> set[str]:
    """The arguments that the resource's method of that name sends by itself."""
    return {"list": set(), "create": {"data"}}.get(verb, {"data", lookup})


def plain_verb(row: Shape | None) -> dict[str, Any]:
    return {"row": row, "data": None, "params": None, "mayLack": []}


def describe_verb(
    verb: str, method: Method, serializers: list[Any], lookup: str, describer: Describer
) -> dict[str, Any]:
    """The row that it gives and the data that it takes, with None for what is not known."""
    own_row = shape_of(serializers, READ, describer)
    is_stock = method.is_stock or verb == "delete"
    described = plain_verb(own_row if is_stock else overridden_row(verb, method, own_row, describer))
    if verb in WRITES:
        described["data"] = hinted_data(method, describer) or shape_of(serializers, WRITE, describer)

    needed = needed_arguments(method, describer)
    params = {name: schema or {} for name, schema in needed.items() if name not in sent_by(verb, lookup)}
    if params:
        schema = {"properties": params, "required": list(params), "additionalProperties": True}
        described["params"] = to_shape(schema)
    return described


def shape_of(serializers: list[Any], direction: str, describer: Describer) -> Shape | None:
    return (
        union(to_shape(describer.schema_of(each, direction)) for each in serializers) if serializers else None
    )


def hinted_data(method: Method, describer: Describer) -> Shape | None:
    parameter = method.signature.parameters.get("data")
    if parameter is None or method.is_stock:
        return None
    return telling(to_shape(method.argument_schema(parameter, describer)))


def overridden_row(verb: str, method: Method, own_row: Shape | None, describer: Describer) -> Shape | None:
    """What its hint says, else what its source shows."""
    hinted = to_shape(method.result_schema(describer))
    replies = replies_of(method)
    if verb == "list":
        if check_own_list(method, hinted, replies, describer.warnings):
            # The rows are somewhere in a page, and the option `pagination` finds them.
            arrays = [each["shape"] for each in hinted.get("properties", []) if "items" in each["shape"]]
            return (telling(arrays[0]["items"]) if len(arrays) == 1 else None) or own_row
        hinted = hinted.get("items", keyword("unknown"))

    row = telling(hinted) or telling(union(row_in(each, verb, own_row, describer) for each in replies))
    if row is None:
        example = "list[RowSerializer]" if verb == "list" else "RowSerializer"
        describer.warnings.add(
            f"{full_name(method.consumer)}.{verb}: the result is unknown. "
            f"Add a hint such as `-> tuple[{example}, int]`."
        )
    return row


def row_in(reply: Reply, verb: str, own_row: Shape | None, describer: Describer) -> Shape:
    row = own_row if reply.is_serialized else None
    if reply.serializer_class:
        try:
            row = to_shape(describer.schema_of(reply.serializer_class(context=describer.context), READ))
        except Exception:  # It needs arguments.
            row = None
    # Further keys leave the type true, but another value for one of its own may not.
    if row is None or (verb != "list" and any(key in describer.fields_of(row) for key in reply.keys)):
        return keyword("unknown")
    return {"kind": "array", "items": row} if reply.is_many and verb != "list" else row


def telling(shape: Shape) -> Shape | None:
    """The shape, unless it says no more than `dict` or `list` does."""
    inner = shape["items"] if shape["kind"] == "array" else shape
    is_any_object = inner.get("properties") == [] and inner["others"] == keyword("unknown")
    return None if is_any_object or inner == keyword("unknown") else shape
