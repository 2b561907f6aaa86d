"""Describes a custom action's arguments and result."""

from __future__ import annotations

import inspect
from typing import Any

from .arguments import looks_up_row, needed_arguments
from .methods import Method
from .serializers import Describer
from .shapes import KEY, Schema, to_shape


def describe_action(name: str, method: Method, lookup: str | None, describer: Describer) -> dict[str, Any]:
    """`lookup` is the argument that the consumer's `get_object` needs, if that is known."""
    schemas = {parameter.name: method.argument_schema(parameter, describer) for parameter in method.named}
    needed = needed_arguments(method, describer)
    if lookup and lookup not in schemas and looks_up_row(method):
        needed = {lookup: None, **needed}

    properties: dict[str, Schema] = {}
    unhinted = []
    for argument, schema in {**schemas, **needed}.items():
        if schema is None and argument in (lookup, "pk"):
            parameter = method.signature.parameters.get(argument)
            schema = {**KEY, "nullable": parameter is not None and parameter.default is None}
        if schema is None:
            unhinted.append(argument)
        properties[argument] = schema or {}

    result = method.result_schema(describer)
    if not method.is_stock:
        lacks_result = result is None and bool(method.returned or not method.nodes)
        note_missing_hints(method, unhinted, lacks_result, describer)
    arguments = {
        "properties": properties,
        "required": list(needed),
        "additionalProperties": method.takes_others,
    }
    return {
        "name": name,
        "comment": "" if method.is_stock else inspect.cleandoc(method.function.__doc__ or ""),
        "arguments": to_shape(arguments),
        "result": to_shape(result),
    }


def note_missing_hints(
    method: Method, arguments: list[str], lacks_result: bool, describer: Describer
) -> None:
    examples = [f"`{arguments[0]}: TYPE`"] if arguments else []
    unknowns = list(arguments)
    if lacks_result:
        unknowns.append("the result")
        examples.append("`-> tuple[TYPE, int]`")
    if unknowns:
        describer.missing_hints.add(
            f"{method.full_name}: {', '.join(unknowns)} {'is' if len(unknowns) == 1 else 'are'} unknown. "
            f"Add hints: {' and '.join(examples)}."
        )
