"""What a model says about a serializer field's value, beyond what the field says of itself."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db import models
from rest_framework.fields import empty


@dataclass
class Source:
    may_be_null: bool = False
    may_be_blank: bool = False
    may_be_absent: bool = False
    #: What a new row has, if that is a number, a truth value or a choice.
    default: object = None


def model_of(serializer: Any) -> Any:
    return getattr(getattr(serializer, "Meta", None), "model", None)


def trace_source(field: Any) -> Source:
    """Follows the rules of `Field.get_attribute`, which leaves out an optional field that it cannot reach."""
    is_skippable = not field.required and field.default is empty and not field.allow_null
    source = Source(may_be_null=field.default is None)
    model = model_of(field.parent)

    for position, name in enumerate(field.source_attrs, start=1):
        model_field = find_model_field(model, name)
        if model_field is None:
            # A read-only field that the model lacks is an annotation, which every read has.
            if not field.read_only and not hasattr(model, name):
                source.may_be_absent |= is_skippable
            break

        is_last = position == len(field.source_attrs)
        if model_field.many_to_many or model_field.one_to_many:
            break
        if isinstance(model_field, models.OneToOneRel) or (model_field.null and is_last):
            source.may_be_null = True
        elif model_field.null:
            source.may_be_absent |= is_skippable
        if is_last and isinstance(model_field, models.FileField):
            source.may_be_null |= model_field.blank
        if is_last and isinstance(model_field, (models.CharField, models.TextField)):
            source.may_be_blank = model_field.blank or not (model_field.has_default() or field.required)
        if is_last and position == 1:
            source.default = constant_default(model_field)
        model = model_field.related_model
    return source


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
