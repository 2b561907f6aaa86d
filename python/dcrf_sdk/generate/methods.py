"""Reads a consumer's methods: their signatures, their source, and which others they call."""

from __future__ import annotations

import ast
import functools
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from .hints import evaluate, hint_schema, reply_data
from .serializers import Describer
from .shapes import READ, WRITE, Schema

#: Arguments that the client sends by itself.
SUPPLIED = ("action", "request_id")
STOCK_PACKAGES = ("channels.", "channelsmultiplexer.", "djangochannelsrestframework.", "dcrf_sdk.")
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Method:
    """A consumer's method, beneath its decorators."""

    def __init__(self, consumer: type, owner: type, name: str) -> None:
        self.consumer = consumer
        self.owner = owner
        self.function = inspect.unwrap(getattr(owner, name))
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
        #: Empty if its source cannot be read.
        self.body = body_of(self.function)
        self.nodes = [node for statement in self.body for node in ast.walk(statement)]

    @property
    def full_name(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    @property
    def takes_others(self) -> bool:
        """Nearly every action has `**kwargs`, but one that never reads it has no use for more."""
        return self.rest is not None and (not self.nodes or any(map(self.is_rest, self.nodes)))

    @property
    def own_nodes(self) -> list[ast.AST]:
        """All but those of the functions that it defines."""
        inner = {id(each) for node in self.nodes if isinstance(node, FUNCTIONS) for each in ast.walk(node)}
        return [node for node in self.nodes if id(node) not in inner]

    @property
    def returned(self) -> list[ast.expr]:
        return [node.value for node in self.own_nodes if isinstance(node, ast.Return) and node.value]

    @property
    def words(self) -> set[object]:
        """The constants, attributes and keyword arguments that its source spells out."""
        fields = {ast.Constant: "value", ast.Attribute: "attr", ast.keyword: "arg"}
        return {getattr(node, fields[type(node)]) for node in self.nodes if type(node) in fields}

    def is_rest(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id == self.rest

    def callee(self, call: ast.Call) -> Method | None:
        """What it calls on `self` or `super()`, directly or through `database_sync_to_async`."""
        target = call.func.args[0] if isinstance(call.func, ast.Call) and call.func.args else call.func
        if not isinstance(target, ast.Attribute):
            return None
        if getattr(target.value, "id", None) == "self":
            return find_method(self.consumer, target.attr)
        if isinstance(target.value, ast.Call) and getattr(target.value.func, "id", None) == "super":
            return find_method(self.consumer, target.attr, after=self.owner)
        return None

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


def definitions(consumer: type, name: str, after: type | None = None) -> Iterator[Method]:
    """Each class's own version of a method, in the order in which `super()` reaches them."""
    classes = consumer.__mro__
    for owner in classes[classes.index(after) + 1 if after else 0 :]:
        if name in vars(owner):
            try:
                yield Method(consumer, owner, name)
            except (AttributeError, TypeError, ValueError):  # It is no function.
                return


def find_method(consumer: type, name: str, after: type | None = None) -> Method | None:
    return next(definitions(consumer, name, after), None)


def overrides(consumer: type, *names: str) -> list[Method]:
    """The project's own versions of these methods, also those behind a mixin's."""
    return [method for name in names for method in definitions(consumer, name) if not method.is_stock]


@functools.cache
def body_of(function: Any) -> list[ast.stmt]:
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, TypeError, SyntaxError):
        return []
    return definition.body if isinstance(definition, FUNCTIONS) else []
