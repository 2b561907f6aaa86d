"""The values that JSON has no form for, which some fields leave for the consumer's encoder to write."""

from __future__ import annotations

import datetime
import enum
import ipaddress
import uuid
from collections.abc import Set
from decimal import Decimal
from typing import Any

from django.db import models
from rest_framework import serializers
from rest_framework.settings import api_settings

from .shapes import ENCODED, Schema


class Sample(enum.Enum):
    MEMBER = "a"


#: By name: the class, a value to try an encoder with, and the schema under Django REST Framework's encoder.
KINDS: dict[str, tuple[type, object, Schema]] = {
    "Decimal": (Decimal, Decimal("1.5"), {"type": "number"}),
    "UUID": (uuid.UUID, uuid.UUID(int=1), {"type": "string"}),
    "datetime": (datetime.datetime, datetime.datetime(2000, 1, 1), {"type": "string", "format": "date-time"}),
    "date": (datetime.date, datetime.date(2000, 1, 1), {"type": "string", "format": "date"}),
    "time": (datetime.time, datetime.time(1), {"type": "string", "format": "time"}),
    "timedelta": (datetime.timedelta, datetime.timedelta(1), {"type": "string"}),
    "bytes": (bytes, b"a", {"type": "string"}),
    "IPv4Address": (ipaddress.IPv4Address, ipaddress.IPv4Address(1), {"type": "string"}),
    "IPv6Address": (ipaddress.IPv6Address, ipaddress.IPv6Address(1), {"type": "string"}),
    "set": (Set, {1}, {"type": "array"}),
    "Enum": (enum.Enum, Sample.MEMBER, {"type": "string"}),
}

COLUMNS = {
    models.DecimalField: Decimal,
    models.UUIDField: uuid.UUID,
    models.DateTimeField: datetime.datetime,
    models.DateField: datetime.date,
    models.TimeField: datetime.time,
    models.DurationField: datetime.timedelta,
}

#: Fields that give their value as it is when their format is None, with the setting for that format.
FORMATTED = {
    serializers.DateTimeField: (datetime.datetime, "DATETIME_FORMAT"),
    serializers.DateField: (datetime.date, "DATE_FORMAT"),
    serializers.TimeField: (datetime.time, "TIME_FORMAT"),
    serializers.DurationField: (datetime.timedelta, "DURATION_FORMAT"),
}


def encoded(cls: object, schema: Schema | None = None) -> Schema | None:
    """The schema for such a value, marked as the encoder's to write. None if JSON has a form for it."""
    if isinstance(cls, type) and not issubclass(cls, (str, int, float)):
        for name, (base, _, usual) in KINDS.items():
            if issubclass(cls, base):
                return {**(schema or usual), ENCODED: name}
    return None


def column_schema(model_field: Any) -> Schema | None:
    """For a value that no serializer field converts, such as a related row's key, where that matters."""
    column = column_of(model_field)
    if isinstance(column, models.IntegerField) and not column.choices:
        return {"type": "integer"}
    return encoded(next((cls for kind, cls in COLUMNS.items() if isinstance(column, kind)), None))


def column_of(model_field: Any) -> Any:
    if isinstance(model_field, models.ForeignKey):
        return column_of(model_field.target_field)
    return model_field.output_field if getattr(model_field, "generated", False) else model_field


def is_text_integer(field: Any) -> bool:
    if not isinstance(field, getattr(serializers, "BigIntegerField", ())):
        return False
    return bool(getattr(field, "coerce_to_string", api_settings.COERCE_BIGINT_TO_STRING))


def output_schema(field: Any) -> Schema | None:
    """For a stock field whose options change the kind of value that it gives."""
    if is_text_integer(field):
        return {"type": "string"}
    if isinstance(field, serializers.UUIDField) and field.uuid_format == "int":
        return {"type": "integer"}
    if isinstance(field, serializers.DecimalField):
        is_text = getattr(field, "coerce_to_string", api_settings.COERCE_DECIMAL_TO_STRING)
        return None if is_text else encoded(Decimal)
    if isinstance(field, serializers.ModelField):
        # It makes text of all but numbers, dates and times.
        is_text = isinstance(column_of(field.model_field), (models.UUIDField, models.DurationField))
        return {"type": "string"} if is_text else None
    for kind, (cls, setting) in FORMATTED.items():
        if isinstance(field, kind) and getattr(field, "format", getattr(api_settings, setting, "")) is None:
            return encoded(cls)
    return None


def mark_choices(field: Any, schema: Schema) -> Schema:
    """A choice is given as it was declared, and several may be given as a set."""
    if isinstance(field, serializers.MultipleChoiceField):
        return encoded(type(field.to_representation([])), schema) or schema
    return next(filter(None, (encoded(type(choice), schema) for choice in field.choices)), schema)
