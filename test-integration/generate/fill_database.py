"""Gives each model of the test project two rows: one with every value, and one with every null and blank.

It prints params that point a list at those rows, and data with which to create another. The user "member"
owns whatever can be owned.
"""

import datetime
import json
import uuid

import django
from django.apps import apps
from django.db import models

django.setup()

VALUES = [
    (models.BooleanField, lambda number: False),
    (models.IntegerField, lambda number: number),
    ((models.DecimalField, models.FloatField), lambda number: 1.5),
    (models.DateField, lambda number: datetime.datetime(2020, 1, number, tzinfo=datetime.UTC)),
    (models.TimeField, lambda number: datetime.time(number)),
    (models.DurationField, lambda number: datetime.timedelta(number)),
    (models.UUIDField, lambda number: uuid.uuid4()),
    (models.JSONField, lambda number: {"a": [number]}),
    (models.Field, lambda number: "member" if number == 1 else "other"),
]
rows = {}


def value_for(field, number):
    number = number if field.unique else 1
    if field.is_relation:
        return rows_of(field.related_model)[number - 1]
    if field.choices:
        return field.flatchoices[0][0]
    return next(make(number) for kind, make in VALUES if isinstance(field, kind))


def is_required(field):
    return not (field.auto_created or field.has_default() or field.null or field.blank)


def rows_of(model):
    if model in rows:
        return rows[model]
    rows[model] = []
    fields = [each for each in model._meta.fields if not (each.auto_created or each.has_default())]
    for number in (1, 2):
        wanted = [each for each in fields if number == 2 or is_required(each)]
        row = model(**{each.name: value_for(each, number) for each in wanted})
        try:
            model._base_manager.bulk_create([row])  # With no signal, and so no channel layer.
        except django.db.IntegrityError:
            continue  # A pair that must be unique.
        rows[model].append(row)
    return rows[model]


User = apps.get_model("auth", "User")
rows[User] = [User.objects.create(username=name) for name in ("member", "other")]
own_models = [model for model in apps.get_models() if not model.__module__.startswith("django.")]
params, data = {}, {}
for model in own_models:
    for row in rows_of(model):
        for field in model._meta.many_to_many:
            if field.remote_field.through._meta.auto_created:
                getattr(row, field.name).add(rows_of(field.related_model)[0])
    for field in model._meta.fields:
        if field.is_relation:
            params[field.name] = params[field.attname] = rows_of(field.related_model)[0].pk
        elif is_required(field):
            (params if isinstance(field, models.IntegerField) else data)[field.name] = value_for(field, 1)
print(json.dumps({"params": params, "data": {**params, **data}}, default=str))
