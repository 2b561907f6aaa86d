"""Works out from its source what an overridden `list`, `create` or the like replies, where no hint says."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, replace
from typing import Any

from rest_framework.serializers import BaseSerializer

from .methods import Method

MAX_DEPTH = 12
CHANGING_METHODS = ("clear", "pop", "popitem", "update", "append", "extend", "insert")


@dataclass(frozen=True)
class Reply:
    """With no attribute set, it is something unknown."""

    #: Whether it is a serializer's data.
    is_serialized: bool = False
    #: The class of that serializer, unless it is the consumer's own.
    serializer_class: Any = None
    is_many: bool = False
    #: The keys that the method itself puts into a dictionary.
    keys: tuple[object, ...] = ()


def replies_of(method: Method, depth: int = 0) -> list[Reply]:
    """The data of each way in which the action can succeed."""
    if method.is_stock:
        return [Reply(is_serialized=True)]
    replies = [reply for pair in method.returned for reply in from_pair(method, pair, depth)]
    for node in method.own_nodes:
        # It may reply by hand, or leave that to the method that it overrides.
        call = unawaited(node.value) if isinstance(node, ast.Expr) else None
        if not isinstance(call, ast.Call) or (callee := method.callee(call)) is None:
            continue
        given = {each.arg: each.value for each in call.keywords}
        if callee.function.__name__ == method.function.__name__ and not method.returned and depth < MAX_DEPTH:
            replies += replies_of(callee, depth + 1)
        elif callee.function.__name__ == "reply" and "data" in given and not is_refusal(given.get("status")):
            replies += from_data(method, given["data"], depth)
    return replies or [Reply()]


def from_pair(method: Method, node: ast.expr, depth: int) -> list[Reply]:
    """From an expression for `(data, status)`."""
    node, depth = unawaited(node), depth + 1
    if depth > MAX_DEPTH:
        return [Reply()]
    if isinstance(node, ast.Constant):
        return []
    if isinstance(node, ast.Tuple) and len(node.elts) == 2:
        return [] if is_refusal(node.elts[1]) else from_data(method, node.elts[0], depth)
    if isinstance(node, ast.Name) and (values := assigned(method, node.id)):
        return [reply for value in values for reply in from_pair(method, value, depth)]
    if isinstance(node, ast.Call) and (callee := method.callee(node)):
        return replies_of(callee, depth)
    return [Reply()]


def from_data(method: Method, node: ast.expr, depth: int) -> list[Reply]:
    node, depth = unawaited(node), depth + 1
    if depth > MAX_DEPTH:
        return [Reply()]
    if isinstance(node, ast.Attribute) and node.attr == "data":
        makers = assigned(method, node.value.id) if isinstance(node.value, ast.Name) else []
        return [from_serializer(method, maker) for maker in makers or [node.value]]
    if isinstance(node, ast.Name):
        return from_variable(method, node.id, depth)
    if isinstance(node, ast.Dict):
        keys = tuple(getattr(key, "value", None) for key in node.keys if key)
        spread = [value for key, value in zip(node.keys, node.values) if key is None]
        if len(spread) == 1:
            return [replace(each, keys=each.keys + keys) for each in from_data(method, spread[0], depth)]
        return [Reply(keys=keys)]
    if isinstance(node, ast.Call) and (callee := method.callee(node)):
        if callee.function.__name__ == "get_paginated_response" and node.args:
            return from_data(method, node.args[0], depth)
        return [reply for value in callee.returned for reply in from_data(callee, value, depth)] or [Reply()]
    return [Reply()]


def from_variable(method: Method, name: str, depth: int) -> list[Reply]:
    replies = [reply for value in assigned(method, name) for reply in from_data(method, value, depth)]
    keys: tuple[object, ...] = ()
    for node in method.own_nodes:
        if isinstance(node, ast.Assign) and isinstance(pair := node.targets[0], ast.Tuple):
            if getattr(pair.elts[0], "id", None) == name:
                replies += from_pair(method, node.value, depth)
        elif isinstance(node, (ast.Subscript, ast.Attribute)) and getattr(node.value, "id", None) == name:
            if isinstance(node.ctx, ast.Del) or getattr(node, "attr", None) in CHANGING_METHODS:
                return [Reply()]
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
                keys += (getattr(node.slice, "value", None),)
    return [replace(each, keys=each.keys + keys) for each in replies] or [Reply()]


def from_serializer(method: Method, maker: ast.expr) -> Reply:
    """A serializer that is not made from a class of the module is taken for the consumer's own."""
    maker = unawaited(maker)
    if not isinstance(maker, ast.Call):
        return Reply(is_serialized=True)
    cls = global_value(method, maker.func)
    return Reply(
        is_serialized=True,
        serializer_class=cls if isinstance(cls, type) and issubclass(cls, BaseSerializer) else None,
        is_many=any(
            each.arg == "many" and getattr(each.value, "value", None) is True for each in maker.keywords
        ),
    )


def global_value(method: Method, node: ast.expr) -> object:
    if isinstance(node, ast.Attribute):
        return getattr(global_value(method, node.value), node.attr, None)
    return method.function.__globals__.get(getattr(node, "id", None))


def assigned(method: Method, name: str) -> list[ast.expr]:
    return [
        node.value
        for node in method.own_nodes
        if isinstance(node, (ast.Assign, ast.AnnAssign)) and node.value
        for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
        if getattr(target, "id", None) == name
    ]


def unawaited(node: ast.expr) -> ast.expr:
    return node.value if isinstance(node, ast.Await) else node


def is_refusal(status: ast.expr | None) -> bool:
    """Knows `400` and `status.HTTP_400_BAD_REQUEST`."""
    return status is not None and bool(re.search(r"(^|HTTP_)[45]\d\d", ast.unparse(status)))
