"""Settles on the one row type that live queries have for a stream, and on the field that identifies it."""

from __future__ import annotations

from typing import Any

from .polymorphic import is_polymorphic, members_of
from .serializers import Describer
from .shapes import READ, Shape, to_shape, union
from .sources import model_of


def describe_rows(
    consumer: str,
    serializers: dict[str, list[Any]],
    verbs: dict[str, dict[str, Any]],
    lookup_field: str,
    describer: Describer,
) -> dict[str, Any]:
    def row_of(verb: str) -> list[Shape]:
        if verb in verbs:
            return [row] if (row := verbs[verb]["row"]) else []
        return [to_shape(describer.schema_of(each, READ)) for each in serializers.get(verb, [])]

    serializer = next((found[0] for found in serializers.values() if found), None)
    rows = row_of("list") + row_of("retrieve")
    if "list" not in verbs and "retrieve" not in verbs:
        rows = rows or row_of("create") + row_of("update") + row_of("patch")
    if not rows or ("list" in verbs and not row_of("list")):
        names = list(getattr(serializer, "fields", {}))
        return {"row": None, "pkField": find_pk_field(names, serializer, lookup_field)}

    # A list's row stands for a detail row that only adds to it.
    row = union(rows)
    members = row["members"] if row["kind"] == "union" else [row]
    fields = [describer.fields_of(member) for member in members]
    if fields[0] and all(fields[0] == {name: each.get(name) for name in fields[0]} for each in fields):
        row = members[0]

    shared = [name for name in fields[0] if all(name in each for each in fields)]
    if serializer is None and members[0]["kind"] == "reference":
        serializer = describer.serializer_of(members[0]["id"])  # From a return hint.
    pk_field = find_pk_field(shared, serializer, lookup_field)
    if pk_field is None and shared and ("list" in verbs or "retrieve" in verbs):
        describer.warnings.add(
            f"The rows of {consumer} have no key, which live queries need. "
            "Add the primary key to its serializer's fields."
        )
    return {"row": row, "pkField": pk_field}


def find_pk_field(names: list[str], serializer: Any, lookup_field: str) -> str | None:
    """The field that shows the primary key, under whatever name, or else the lookup field."""
    if is_polymorphic(serializer):
        serializer = next(iter(members_of(serializer, is_read=False).values()), None)
    fields = getattr(serializer, "fields", {})
    sources = {name: fields[name].source if name in fields else name for name in names}
    wanted = ["pk", "id", lookup_field]
    if model := model_of(serializer):
        wanted = [model._meta.pk.attname, "pk", model._meta.pk.name, "id", lookup_field]
    by_source = (name for source in wanted for name in names if sources[name] == source)
    return next(by_source, next((name for name in ("id", "pk") if name in names), None))
