"""Has drf-spectacular describe serializers, and corrects it where a socket's JSON differs from its guess."""

from __future__ import annotations

import inspect
import re
from contextlib import suppress
from typing import Any

from drf_spectacular.drainage import GENERATOR_STATS, get_override, has_override
from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import (
    ComponentRegistry,
    ResolvedComponent,
    force_instance,
    get_doc,
    is_serializer,
)
from drf_spectacular.settings import spectacular_settings
from rest_framework import serializers
from rest_framework.views import APIView

from .forms import form_of, is_automatic
from .hints import hint_schema, is_composite, return_hint
from .polymorphic import is_polymorphic, members_of, tagged_union, with_literal_tags
from .problems import Warnings, explain, full_name
from .shapes import DEFAULT, KEY, NEVER, READ, WRITE, Schema, Shape, comment_of, to_shape
from .sources import model_of, trace_source
from .values import column_schema, is_text_integer, mark_choices, output_schema

#: The project's own values are for its HTTP schema, and must not change these types.
SETTINGS = {
    "OAS_VERSION": "3.0.3",
    "COMPONENT_SPLIT_REQUEST": False,
    "COMPONENT_SPLIT_PATCH": False,
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
}


class Describer(AutoSchema):  # type: ignore[misc]
    """Keeps one model for each form that a serializer takes, for reading and for writing."""

    def __init__(self, warnings: Warnings) -> None:
        super().__init__()
        self.warnings = warnings
        #: The warnings about custom actions, of which a project can have hundreds.
        self.missing_hints = Warnings()
        self.registry = ComponentRegistry()
        self.view = APIView()
        self.view.request = None
        #: For serializers that are named in hints, and so were not made by a consumer.
        self.context: dict[str, Any] = {}
        self._components: dict[object, Any] = {}
        self._origins: dict[str, dict[str, Any]] = {}
        #: What drf-spectacular has said about the field at hand. It guesses "string" whenever it complains.
        self.complaints: list[str] = []

        GENERATOR_STATS.emit = lambda message, severity: self.complaints.append(str(message))
        for name, value in SETTINGS.items():
            setattr(spectacular_settings, name, value)

    def schema_of(self, serializer: Any, direction: str) -> Schema:
        if isinstance(serializer, serializers.ListSerializer):
            return {"type": "array", "items": self.schema_of(serializer.child, direction)}
        return dict(self.resolve_serializer(serializer, direction).ref)

    def models(self) -> list[dict[str, Any]]:
        return [
            {
                "id": name,
                **self._origins.get(name, {"name": name, "module": "", "isInput": False}),
                "comment": comment_of(schema),
                "shape": to_shape(schema),
            }
            for name, schema in self.registry.build({}).get("schemas", {}).items()
        ]

    def shape_of(self, model: str) -> Shape:
        return to_shape(self._component(model).schema)

    def serializer_of(self, model: str) -> Any:
        return self._component(model).object

    def _component(self, model: str) -> Any:
        try:
            return self.registry[model, ResolvedComponent.SCHEMA]
        except KeyError:  # A handwritten schema may refer to a component that only the HTTP API has.
            return ResolvedComponent(model, ResolvedComponent.SCHEMA)

    def fields_of(self, shape: Shape) -> dict[str, object]:
        """The type of each field that every value of this shape has."""
        if shape["kind"] == "reference":
            return self.fields_of(self.shape_of(shape["id"]))
        members = [self.fields_of(member) for member in shape.get("members", [])]
        if shape["kind"] == "union":
            return {
                name: each for name, each in members[0].items() if all(name in other for other in members)
            }
        if shape["kind"] == "intersection":
            return {name: each for member in members for name, each in member.items()}
        return {each["name"]: (each["shape"], each["isOptional"]) for each in shape.get("properties", [])}

    def resolve_serializer(self, serializer: Any, direction: str, bypass_extensions: bool = False) -> Any:
        """drf-spectacular goes by name, and so takes two serializers of one name for the same."""
        serializer = force_instance(serializer)
        if repeats_its_holder(serializer):
            serializer = holder_of(serializer)
        if not serializer.context:
            serializer.root._context = dict(self.context)
        is_extended = not bypass_extensions and OpenApiSerializerExtension.get_match(serializer)
        name = self._name_of(serializer, direction)
        key = (name, direction, type(serializer) if is_extended else form_of(serializer))
        if key in self._components:
            return self._components[key]

        component = ResolvedComponent(f"#{len(self._components)}", ResolvedComponent.SCHEMA, {}, serializer)
        self._components[key] = component
        self._origins[component.name] = {
            "name": name,
            "module": (model_of(serializer) if is_automatic(serializer) else type(serializer)).__module__,
            "isInput": direction == WRITE,
        }
        self.registry.register(component)
        if is_polymorphic(serializer):
            members = members_of(serializer, direction == READ)
            schemas = {tag: self.schema_of(member, direction) for tag, member in members.items()}
            component.schema = tagged_union(serializer.resource_type_field_name, schemas)
        else:
            component.schema = with_literal_tags(
                self._map_serializer(serializer, direction, bypass_extensions)
            )
        return component

    def _name_of(self, serializer: Any, direction: str) -> str:
        if is_automatic(serializer):
            return f"Nested{model_of(serializer).__name__}"
        try:
            return str(self._get_serializer_name(serializer, direction)) or "Row"
        except AssertionError:  # An empty `ref_name`.
            return re.sub("Serializer$", "", type(serializer).__name__)

    def _map_basic_serializer(self, serializer: Any, direction: str) -> Schema:
        owner = full_name(type(serializer))
        if is_overridden(serializer, "to_representation" if direction == READ else "to_internal_value"):
            if not getattr(serializer, "fields", None):
                self.warnings.add(
                    f"{owner} is unknown, since it declares no fields. "
                    "Declare them, or describe it with an OpenApiSerializerExtension."
                )
                return {}
            if direction == READ:
                self.warnings.add(
                    f"{owner} overrides to_representation, and its type has only the declared fields. "
                    "If the rows differ, declare the difference with a SerializerMethodField."
                )

        properties: dict[str, Schema] = {}
        required = []
        for name, field in serializer.fields.items():
            if isinstance(field, serializers.HiddenField) or (direction == READ and field.write_only):
                continue
            if direction == WRITE and field.read_only:
                properties[name] = NEVER
                continue

            schema = self._map_serializer_field(field, direction)
            if schema is None:
                continue
            properties[name] = schema = {**schema, "description": field.help_text or comment_of(schema)}
            is_required = field.required
            if direction == READ:
                source = trace_source(field)
                is_required = not source.may_be_absent
                if source.may_be_null:
                    schema["nullable"] = True
                if source.default is not None:
                    schema[DEFAULT] = source.default
                if source.may_be_blank and "enum" in schema:
                    schema["enum"] = [*schema["enum"], ""]
            if is_required:
                required.append(name)

        comment = get_override(serializer, "description", get_doc(type(serializer)))
        return {"type": "object", "properties": properties, "required": required, "description": comment}

    def _map_serializer_field(self, field: Any, direction: str, bypass_extensions: bool = False) -> Any:
        is_annotated = has_override(field, "field") or OpenApiSerializerFieldExtension.get_match(field)
        if not is_annotated and (correction := self._correct(field, direction)) is not None:
            return {**correction, "nullable": field.allow_null}

        outer_complaints, self.complaints = self.complaints, []
        try:
            schema = super()._map_serializer_field(field, direction, bypass_extensions)
            is_guess = any("defaulting to" in complaint.lower() for complaint in self.complaints)
        except Exception as error:
            return self._unknown(field, f"it cannot be read ({explain(error)})")
        finally:
            self.complaints = outer_complaints

        if is_guess:
            return self._unknown(field, "its type cannot be worked out")
        if isinstance(field, serializers.ChoiceField) and not (is_annotated or field.choices):
            return self._unknown(field, "it has no choices yet")
        if isinstance(field, serializers.ChoiceField) and direction == READ and not is_annotated:
            return mark_choices(field, schema)
        return schema

    def _map_response_type_hint(self, method: Any) -> Any:
        """For a method field, or a model's property."""
        with suppress(Exception):
            hint = get_override(method, "field")
            if hint is None:
                hint = return_hint(method)
            elif not is_composite(hint):
                return super()._map_response_type_hint(method)
            if not is_serializer(hint):
                return {**hint_schema(hint, self, READ), "description": get_doc(method)}
        return super()._map_response_type_hint(method)

    def _map_model_field(self, model_field: Any, direction: str) -> Any:
        """For a value that is given as the model holds it."""
        if direction == READ and (schema := column_schema(model_field)):
            return {**schema, "nullable": model_field.null}
        return super()._map_model_field(model_field, direction)

    def _correct(self, field: Any, direction: str) -> Schema | None:
        """The schema of a field that drf-spectacular would get wrong."""
        if isinstance(field, serializers.BaseSerializer):
            return None
        if isinstance(field, serializers.JSONField):
            return self._unknown(field, "it can hold anything")

        if direction == READ:
            if is_overridden(field, "to_representation"):
                return self._unknown(field, f"{type(field).__name__} has its own to_representation")
            return output_schema(field)
        if isinstance(field, serializers.FileField):
            if is_overridden(field, "to_internal_value"):
                return {"type": "string"}
            if field.required:
                self.warnings.add(
                    f"{name_of(field)} is required, but JSON cannot carry a file. "
                    "Make it optional, or use a field that decodes text."
                )
            return {**NEVER, "description": "JSON cannot carry a file."}
        return KEY if isinstance(field, serializers.DecimalField) or is_text_integer(field) else None

    def _unknown(self, field: Any, reason: str) -> Schema:
        if isinstance(field, serializers.SerializerMethodField):
            cure = f"Give {field.method_name} a return hint, or @extend_schema_field"
        elif type(field) is serializers.ReadOnlyField:
            cure = "Give the model's property a return hint, or declare a typed field with read_only=True"
        elif isinstance(field, serializers.BaseSerializer):
            cure = "Let it be made without a request or a database, or use @extend_schema_field on its class"
        elif type(field).__module__.startswith("rest_framework."):
            cure = f"Use a subclass of {type(field).__name__} with @extend_schema_field"
        else:
            cure = f"Put @extend_schema_field on {type(field).__name__}"
        self.warnings.add(f"{name_of(field)} is unknown: {reason}. {cure}.")
        return {}


def is_overridden(field: Any, method: str) -> bool:
    return not getattr(type(field), method).__module__.startswith(("rest_framework.", "drf_spectacular."))


def repeats_its_holder(field: Any) -> bool:
    """Knows the usual recursive field, whose `to_representation` calls `self.parent.parent.__class__`."""
    names = set(inspect.unwrap(type(field).to_representation).__code__.co_names)
    return (
        "parent" in names
        and bool(names & {"__class__", "type"})
        and holder_of(field) is not None
        and not getattr(field, "fields", None)
    )


def holder_of(field: Any) -> Any:
    """The serializer that has this field, or has the list that it is the child of."""
    holder = field.parent
    while holder is not None and not isinstance(holder, serializers.Serializer):
        holder = holder.parent
    return holder


def name_of(field: Any) -> str:
    while not field.field_name and field.parent is not None:
        field = field.parent
    if field.parent is None:
        return full_name(type(field))
    owner = model_of(field.parent) if is_automatic(field.parent) else type(field.parent)
    return f"{full_name(owner)}.{field.field_name}"
