"""Reads an action's arguments and result from its signature."""

from __future__ import annotations

import ast
import inspect
import textwrap
from typing import Any

from .hints import evaluate, hint_schema, reply_data
from .serializers import READ, WRITE, Describer
from .shapes import Schema, to_shape

#: The actions that a resource has methods for.
VERBS = ("list", "retrieve", "create", "update", "patch", "delete")

#: Arguments that the client sends by itself.
SUPPLIED = ("action", "request_id")
STOCK_PACKAGES = ("djangochannelsrestframework.", "dcrf_sdk.")
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
STRAIGHT_STATEMENTS = (ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Expr, ast.Return)
KEY: Schema = {"oneOf": [{"type": "string"}, {"type": "number"}]}


class Method:
    """A consumer's method, beneath its decorators."""

    def __init__(self, method: Any) -> None:
        self.function = inspect.unwrap(method)
        # `database_sync_to_async` gives an object, or a partial, that holds the function.
        while not inspect.isfunction(self.function) and hasattr(self.function, "func"):
            self.function = inspect.unwrap(self.function.func)
        self.signature = inspect.signature(self.function)
        parameters = list(self.signature.parameters.values())[1:]
        self.named = [
            each
            for each in parameters
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) and each.name not in SUPPLIED
        ]
        self.required = [each.name for each in self.named if each.default is each.empty]
        self.rest = next((each.name for each in parameters if each.kind is each.VAR_KEYWORD), None)
        self.is_stock = self.function.__module__.startswith(STOCK_PACKAGES)
        try:
            self.nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(self.function)))))
        except (OSError, TypeError, SyntaxError):
            self.nodes = []

    @property
    def takes_others(self) -> bool:
        """Nearly every action has `**kwargs`, but one that never reads it has no use for more."""
        return self.rest is not None and (not self.nodes or any(map(self._is_rest, self.nodes)))

    @property
    def looks_up_row(self) -> bool:
        """Whether it passes just `**kwargs` to `get_object`, directly or through `database_sync_to_async`."""
        return any(
            isinstance(node, ast.Call)
            and any(getattr(part, "attr", None) == "get_object" for part in ast.walk(node.func))
            and [self._is_rest(each.value) for each in node.keywords] == [True]
            for node in self.nodes
        )

    @property
    def indexed_names(self) -> list[str]:
        """Each `kwargs["name"]` that it reads before anything could have checked for it or set it."""
        function = next((node for node in self.nodes if isinstance(node, FUNCTIONS)), None)
        names = []
        for statement in function.body if function else []:
            nodes = list(ast.walk(statement))
            if not isinstance(statement, STRAIGHT_STATEMENTS) or any(map(self._may_guard, nodes)):
                break
            names += [
                node.slice.value
                for node in nodes
                if isinstance(node, ast.Subscript)
                and self._is_rest(node.value)
                and isinstance(node.slice, ast.Constant)
                and isinstance(node.slice.value, str)
            ]
        return [name for name in dict.fromkeys(names) if name not in SUPPLIED]

    def _may_guard(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Attribute):
            return self._is_rest(node.value) and node.attr != "get"
        if isinstance(node, ast.Subscript):
            return self._is_rest(node.value) and isinstance(node.ctx, ast.Store)
        if isinstance(node, ast.Name):
            return self._is_rest(node) and isinstance(node.ctx, ast.Store)
        return isinstance(node, (ast.IfExp, ast.BoolOp, ast.Lambda, ast.comprehension))

    @property
    def returns_something(self) -> bool:
        return not self.nodes or any(isinstance(node, ast.Return) and node.value for node in self.nodes)

    def _is_rest(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id == self.rest

    def argument_schema(self, parameter: inspect.Parameter, describer: Describer) -> Schema | None:
        try:
            schema = hint_schema(evaluate(parameter.annotation, self.function), describer, WRITE)
        except Exception:
            return None
        return {**schema, "nullable": True} if parameter.default is None else schema

    def result_schema(self, describer: Describer) -> Schema | None:
        try:
            hint = reply_data(evaluate(self.signature.return_annotation, self.function))
            return hint_schema(hint, describer, READ)
        except Exception:
            return None


def describe_action(name: str, method: Method, lookup: str | None, describer: Describer) -> dict[str, Any]:
    """`lookup` is the argument that the consumer's `get_object` needs, if that is known."""
    properties: dict[str, Schema] = {}
    required = list(method.required)
    unhinted = []
    for parameter in method.named:
        schema = method.argument_schema(parameter, describer)
        if schema is None and parameter.name in (lookup, "pk"):
            schema = {**KEY, "nullable": parameter.default is None}
        if schema is None:
            unhinted.append(parameter.name)
        properties[parameter.name] = schema or {}
    if lookup and lookup not in properties and method.looks_up_row:
        properties[lookup] = KEY
        required.append(lookup)
    for indexed in method.indexed_names:
        if indexed not in properties:
            properties[indexed] = KEY if indexed in (lookup, "pk") else {}
            required.append(indexed)
            unhinted += [] if properties[indexed] else [indexed]

    result = method.result_schema(describer)
    if not method.is_stock:
        warn_of_unknowns(method, unhinted, result is None and method.returns_something, describer)
    arguments = {"properties": properties, "required": required, "additionalProperties": method.takes_others}
    return {
        "name": name,
        "comment": "" if method.is_stock else inspect.cleandoc(method.function.__doc__ or ""),
        "arguments": to_shape(arguments),
        "result": to_shape(result),
    }


def warn_of_unknowns(method: Method, arguments: list[str], lacks_result: bool, describer: Describer) -> None:
    examples = [f"`{arguments[0]}: TYPE`"] if arguments else []
    unknowns = list(arguments)
    if lacks_result:
        unknowns.append("the result")
        examples.append("`-> tuple[TYPE, int]`")
    if unknowns:
        describer.warnings.add(
            f"{method.function.__module__}.{method.function.__qualname__}: {', '.join(unknowns)} "
            f"{'is' if len(unknowns) == 1 else 'are'} unknown. Add hints: {' and '.join(examples)}."
        )
