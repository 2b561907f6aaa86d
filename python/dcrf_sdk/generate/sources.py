"""What a model says about a serializer field's value, beyond what the field says of itself."""

from __future__ import annotations

import enum
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.db.models import functions
from rest_framework.fields import empty

from .hints import alternatives_of, return_hint


@dataclass
class Source:
    may_be_null: bool = False
    may_be_blank: bool = False
    may_be_absent: bool = False
    #: Whether the path to it leads through something that can be None.
    passes_null: bool = False
    #: What a new row has, if that is a number, a truth value or a choice.
    default: object = None


def model_of(serializer: Any) -> Any:
    return getattr(getattr(serializer, "Meta", None), "model", None)


def trace_source(field: Any) -> Source:
    """Follows the rules of `Field.get_attribute`, which leaves out an optional field that it cannot reach."""
    source = Source(may_be_null=field.default is None)
    model = model_of(field.parent)

    for position, name in enumerate(field.source_attrs, start=1):
        is_last = position == len(field.source_attrs)
        model_field = find_model_field(model, name)
        if model_field is not None:
            if model_field.many_to_many or model_field.one_to_many:
                break
            is_nullable, model = may_be_null(model_field), model_field.related_model
            # A missing row at the other end gives None, however long the rest of the path is.
            source.may_be_null |= isinstance(model_field, models.OneToOneRel)
            if is_last:
                read_column(source, field, model_field)
        elif hasattr(model, name):
            is_nullable, model = read_accessor(model, name)
        else:
            # A read-only field that the model lacks is an annotation, which every read has.
            source.may_be_absent |= is_skippable(field) and not field.read_only
            break
        source.may_be_null |= is_nullable and is_last
        source.passes_null |= is_nullable and not is_last
    source.may_be_absent |= source.passes_null and is_skippable(field)
    return source


def missing_after_create(serializer: Any) -> list[str]:
    """The fields that only a queryset's annotations fill, since a new row has passed no queryset."""
    return [name for name, field in annotation_fields(serializer).items() if is_skippable(field)]


def missing_after_patch(serializer: Any, has_annotation: Callable[[str], bool]) -> list[str]:
    """A partial serializer uses no defaults, so it leaves out a field that would have needed its own."""
    annotated = annotation_fields(serializer)
    return [
        name
        for name, field in getattr(serializer, "fields", {}).items()
        if field.default is not empty and not field.write_only
        if trace_source(field).passes_null
        or (name in annotated and not has_annotation(field.source_attrs[0]))
    ]


def annotation_fields(serializer: Any) -> dict[str, Any]:
    model = model_of(serializer)
    return {
        name: field
        for name, field in (serializer.fields if model else {}).items()
        if field.read_only and field.source_attrs and not hasattr(model, field.source_attrs[0])
    }


def is_skippable(field: Any) -> bool:
    return not field.required and field.default is empty and not field.allow_null


def read_column(source: Source, field: Any, model_field: Any) -> None:
    if isinstance(model_field, models.FileField):
        source.may_be_null |= model_field.blank
    if isinstance(model_field, (models.CharField, models.TextField)):
        source.may_be_blank = model_field.blank or not (model_field.has_default() or field.required)
    if len(field.source_attrs) == 1:
        source.default = constant_default(model_field)


def read_accessor(model: Any, name: str) -> tuple[bool, Any]:
    """Whether a property or method of the model may give None, and the one class that it gives otherwise."""
    if column := find_model_field(model, re.sub(r"^get_(\w+)_display$", r"\1", name)):
        return may_be_null(column), None
    attribute = inspect.getattr_static(model, name, None)
    function = getattr(attribute, "fget", None) or getattr(attribute, "func", None) or attribute
    try:
        hints = alternatives_of(return_hint(function))
    except Exception:  # It has no hint, or one with a name that only type checkers import.
        text = str(getattr(function, "__annotations__", {}).get("return"))
        return bool(re.search(r"^(typing\.)?Optional\[|\| *None$|^None *\|", text)), None
    classes = [each for each in hints if each is not type(None)]
    return len(classes) < len(hints), classes[0] if len(classes) == 1 else None


def may_be_null(model_field: Any) -> bool:
    if isinstance(model_field, models.OneToOneRel):
        return False
    if getattr(model_field, "generated", False):
        return bool(model_field.null) or may_give_null(model_field.expression, model_field.model)
    return bool(model_field.null)


def may_give_null(expression: Any, model: Any) -> bool:
    """In SQL, nearly any expression with a null in it is null."""
    if isinstance(expression, models.F):
        column = find_model_field(model, expression.name)
        return column is None or may_be_null(column)
    if isinstance(expression, models.Q):
        return any(
            may_give_null(child, model)
            if isinstance(child, models.Q)
            else not child[0].endswith("__isnull") and may_give_null(models.F(child[0].split("__")[0]), model)
            for child in expression.children
        )
    if isinstance(expression, models.Value):
        return expression.value is None
    if isinstance(expression, (functions.Concat, functions.NullIf)):
        return isinstance(expression, functions.NullIf)
    if isinstance(expression, models.When):
        return may_give_null(expression.result, model)
    parts = expression.get_source_expressions() if hasattr(expression, "get_source_expressions") else []
    nulls = [may_give_null(part, model) for part in parts]
    return all(nulls) if isinstance(expression, functions.Coalesce) else any(nulls)


def constant_default(model_field: Any) -> object:
    """Never free text, which may be a secret, or be drawn anew each time that the project loads."""
    default = getattr(model_field, "default", None)
    if isinstance(default, enum.Enum):
        default = default.value
    if isinstance(default, (int, float)):
        return default if abs(default) < 2**53 else None
    return default if isinstance(default, str) and model_field.choices else None


def find_model_field(model: Any, name: str) -> Any:
    try:
        return model._meta.get_field(name)
    except (AttributeError, FieldDoesNotExist):
        return None
