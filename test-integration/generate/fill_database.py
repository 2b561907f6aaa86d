"""Gives each model of a project two rows: one with every value, and one with every null and blank."""

import datetime
import uuid

from django.apps import apps
from django.db import DatabaseError, models

VALUES = [
    (models.BooleanField, lambda number: False),
    (models.IntegerField, lambda number: number),
    ((models.DecimalField, models.FloatField), lambda number: 1.5),
    (models.DateField, lambda number: datetime.datetime(2020, 1, number, tzinfo=datetime.UTC)),
    (models.TimeField, lambda number: datetime.time(number)),
    (models.DurationField, lambda number: datetime.timedelta(number)),
    (models.UUIDField, lambda number: uuid.uuid4()),
    (models.JSONField, lambda number: {}),
    (models.Field, lambda number: "member" if number == 1 else "other"),
]
rows = {}


def value_for(field, number):
    number = number if field.unique else 1
    if field.is_relation:
        return rows_of(field.related_model)[:number][-1]
    if field.choices:
        return field.flatchoices[0][0]
    return next(make(number) for kind, make in VALUES if isinstance(field, kind))


def is_settable(field):
    is_content_type = field.is_relation and field.related_model._meta.app_label == "contenttypes"
    return not (field.auto_created or field.has_default() or field.generated or is_content_type)


def is_required(field):
    return is_settable(field) and not (field.null or field.blank)


def rows_of(model):
    if model in rows:
        return rows[model]
    rows[model] = []
    for number, is_wanted in ((1, is_required), (2, is_settable)):
        row = model(**{each.name: value_for(each, number) for each in model._meta.fields if is_wanted(each)})
        try:
            if model._meta.parents:
                row.save()
            else:
                getattr(row, "pre_save_polymorphic", lambda: None)()
                model._base_manager.bulk_create([row])  # With no signal, and so no channel layer.
        except DatabaseError:
            continue  # A pair that must be unique.
        rows[model].append(row)
    return rows[model]


def fill():
    """Returns the user who owns whatever can be owned, and by field name a value that the rows have."""
    member = None
    if apps.is_installed("django.contrib.auth"):
        User = apps.get_model("auth", "User")
        rows[User] = [User.objects.create(username=name) for name in ("member", "other")]
        member = rows[User][0]

    values = {}
    for model in apps.get_models():
        if model.__module__.startswith(("django.", "dcrf_sdk.")):
            continue
        for row in rows_of(model):
            for field in model._meta.many_to_many:
                if field.remote_field.through._meta.auto_created:
                    getattr(row, field.name).add(rows_of(field.related_model)[0])
        for field in model._meta.fields:
            if field.is_relation and is_settable(field):
                values[field.name] = values[field.attname] = rows_of(field.related_model)[0].pk
            elif isinstance(field, (models.IntegerField, models.CharField)) and not field.auto_created:
                values[field.name] = getattr(rows_of(model)[0], field.attname)
    return member, values
