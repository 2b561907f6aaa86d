"""Finds the arguments without which an action raises, also in the methods that it passes `**kwargs` to."""

from __future__ import annotations

import ast
from collections.abc import Iterator

from .methods import SUPPLIED, Method, overrides
from .serializers import Describer
from .shapes import Schema

STRAIGHT_STATEMENTS = (ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr, ast.Return)

#: Where a consumer can add arguments of its own, on their way to every action.
DISPATCHERS = ("receive_json", "get_action_name", "handle_action")


def needed_arguments(action: Method, describer: Describer) -> dict[str, Schema | None]:
    """By name, the schema of each, or None if it has no hint."""
    added = {word for method in overrides(action.consumer, *DISPATCHERS) for word in method.words}
    return {
        name: schema
        for name, schema in needs_of(action, describer, ()).items()
        if name not in added or name in action.required
    }


def needs_of(method: Method, describer: Describer, trail: tuple[object, ...]) -> dict[str, Schema | None]:
    needs = {
        parameter.name: method.argument_schema(parameter, describer)
        for parameter in method.named
        if parameter.name in method.required
    }
    for name in indexed_names(method):
        needs.setdefault(name, None)

    trail = (*trail, method.function)
    # A method that spells a name out either passes it itself, or looks whether it is there.
    handled = {each.name for each in method.named} | {
        node.value for node in method.nodes if isinstance(node, ast.Constant)
    }
    for call in forwarding_calls(method):
        callee = method.callee(call)
        if callee is None or callee.function in trail:
            continue
        given = [
            *(each.arg for each in call.keywords),
            *list(callee.signature.parameters)[1 : len(call.args) + 1],
        ]
        for name, schema in needs_of(callee, describer, trail).items():
            if name not in given and name not in handled:
                needs[name] = needs.get(name) or schema
    return needs


def forwarding_calls(method: Method) -> Iterator[ast.Call]:
    """The calls that get its `**kwargs` as they came, whatever the arguments are."""
    if any(may_add_anything(method, node) for node in method.nodes):
        return
    conditional = {
        id(inner)
        for node in method.nodes
        if isinstance(node, (ast.If, ast.IfExp))
        and any(
            getattr(part, "id", "self") in list(method.signature.parameters)[1:]
            for part in ast.walk(node.test)
        )
        for inner in ast.walk(node)
    }
    for node in method.nodes:
        if isinstance(node, ast.Call) and id(node) not in conditional:
            spread = [each.value for each in node.keywords if each.arg is None]
            if len(spread) == 1 and method.is_rest(spread[0]):
                yield node


def may_add_anything(method: Method, node: ast.AST) -> bool:
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
        return method.is_rest(node.value) and not isinstance(node.slice, ast.Constant)
    if isinstance(node, ast.Attribute):
        return method.is_rest(node.value) and node.attr == "update"
    return isinstance(node, ast.Name) and method.is_rest(node) and isinstance(node.ctx, ast.Store)


def looks_up_row(method: Method) -> bool:
    """Whether it passes just `**kwargs` to `get_object`, directly or through `database_sync_to_async`."""
    return any(
        isinstance(node, ast.Call)
        and any(getattr(part, "attr", None) == "get_object" for part in ast.walk(node.func))
        and [method.is_rest(each.value) for each in node.keywords] == [True]
        for node in method.nodes
    )


def indexed_names(method: Method) -> list[str]:
    """Each `kwargs["name"]` that it reads before anything could have checked for it or set it."""
    names = []
    for statement in method.body:
        nodes = list(ast.walk(statement))
        if not isinstance(statement, STRAIGHT_STATEMENTS) or any(may_guard(method, node) for node in nodes):
            break
        names += [
            node.slice.value
            for node in nodes
            if isinstance(node, ast.Subscript)
            and method.is_rest(node.value)
            and isinstance(node.slice, ast.Constant)
            and isinstance(node.slice.value, str)
        ]
    return [name for name in names if name not in SUPPLIED]


def may_guard(method: Method, node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return method.is_rest(node.value) and node.attr != "get"
    if isinstance(node, ast.Subscript):
        return method.is_rest(node.value) and isinstance(node.ctx, ast.Store)
    if isinstance(node, ast.Name):
        return method.is_rest(node) and isinstance(node.ctx, ast.Store)
    return isinstance(node, (ast.IfExp, ast.BoolOp, ast.Lambda, ast.comprehension))
