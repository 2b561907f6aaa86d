"""Tries what becomes of a reply on its way out of a consumer, and makes the types true of that."""

from __future__ import annotations

import asyncio
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from rest_framework.utils.encoders import JSONEncoder

from .methods import overrides
from .problems import explain, full_name
from .serializers import Describer
from .shapes import Shape, keyword, to_shape, union
from .values import KINDS

#: The methods that a reply passes.
SENDERS = ("reply", "send_json", "encode_json", "send")
PROBE_SECONDS = 2
SHOWN_FIELDS = 3
JSON_TYPES = {str: "string", int: "number", float: "number", list: "array"}

ENCODER_CURE = (
    "Add dcrf_sdk's LiveMixin, or override encode_json to use rest_framework.utils.encoders.JSONEncoder"
)

#: Gives what a client would receive for some data, or raises as the server would.
Encoder = Callable[[Any], Any]


def stock_encoder(data: object) -> Any:
    return json.loads(json.dumps(data))


def drf_encoder(data: object) -> Any:
    return json.loads(json.dumps(data, cls=JSONEncoder))


def probing_encoder(consumer: Any) -> Encoder:
    """Has the consumer, or the multiplexer, send a reply to nobody."""

    async def encode(data: object) -> Any:
        frames = []

        async def keep(message: dict[str, Any]) -> None:
            frames.append(json.loads(message.get("text") or message["bytes"]))

        consumer.base_send = keep
        if hasattr(consumer, "reply"):
            await consumer.reply(action="retrieve", data=data, request_id="1")
            return frames[0]["data"]
        await consumer.send_json({"stream": "probe", "payload": {"data": data}})
        return frames[0]["payload"]["data"]

    return lambda data: asyncio.run(asyncio.wait_for(encode(data), PROBE_SECONDS))


class Encodings:
    """Remembers which encoders write each model, since one serializer may serve several consumers."""

    def __init__(self, describer: Describer) -> None:
        self.describer = describer
        self.warnings = describer.warnings
        #: By model. None stands for an encoder that could not be tried.
        self.encoders: dict[str, list[Encoder | None]] = defaultdict(list)

    def encoder_of(self, make: Callable[[], Any], cls: type, usual: Encoder) -> Encoder | None:
        if not overrides(cls, *SENDERS):
            return usual
        try:
            encoder = probing_encoder(make())
            encoder({"name": 1})
        except Exception as error:
            if not overrides(cls, "send_json", "encode_json"):
                return usual
            self.warnings.add(
                f"{full_name(cls)} encodes its own replies, and that cannot be tried ({explain(error)}). "
                "Its types are those of the data before it is encoded."
            )
            return None
        return encoder

    def apply(
        self,
        consumer: dict[str, Any],
        name: str,
        encoder: Encoder | None,
        outer: Encoder | None,
        is_view: bool = False,
    ) -> dict[str, Any]:
        """The description of a consumer, as true of the wire. `outer` is its multiplexer's encoder."""
        results = [(f"{verb}()", each["row"]) for verb, each in consumer["verbs"].items()]
        results += [(f"{action['name']}()", action["result"]) for action in consumer["actions"]]
        seen: set[str] = set()
        parts = [
            part
            for label, shape in [*results, ("row", consumer["row"])]
            for part in self.walk(label, shape, seen)
        ]
        for model in seen:
            self.encoders[model].append(encoder)

        unwritable = {
            f"{label} ({shape['type']})": None
            for label, shape in parts
            if shape["kind"] == "encoded" and encoder and json_type(shape["type"], encoder) is None
        }
        if unwritable:
            self.warn_of_unwritable(name, list(unwritable), is_view, encoder)

        names = {each["name"]: 1 for _, shape in parts for each in shape.get("properties", [])}
        renamed = [key for each in (encoder, outer) if each for key in lost_keys(names, each)]
        if renamed:
            self.warnings.add(
                f"The results of {name} are unknown, since keys such as {renamed[0]} change on the way out. "
                "Name the fields in the serializers instead, with `source`."
            )
        if renamed or (unwritable and is_view):
            consumer = without_results(consumer, renamed)
        return dict(settle(consumer, [encoder]))

    def models(self) -> list[dict[str, Any]]:
        return [
            settle(model, self.encoders[model["id"]] or [drf_encoder]) for model in self.describer.models()
        ]

    def walk(self, label: str, shape: Shape | None, seen: set[str]) -> Iterator[tuple[str, Shape]]:
        """Every shape within a shape, with the name of the field that it is in. `seen` gathers the models."""
        if shape is None:
            return
        yield label, shape
        if shape["kind"] == "reference" and shape["id"] not in seen:
            seen.add(shape["id"])
            owner = type(self.describer.serializer_of(shape["id"])).__name__
            yield from self.walk(owner, self.describer.shape_of(shape["id"]), seen)
        for each in shape.get("properties", []):
            yield from self.walk(f"{label}.{each['name']}", each["shape"], seen)
        for part in [shape.get("items"), shape.get("others"), shape.get("shape"), *shape.get("members", [])]:
            yield from self.walk(label, part, seen)

    def warn_of_unwritable(
        self, name: str, fields: list[str], is_view: bool, encoder: Encoder | None
    ) -> None:
        shown = ", ".join(fields[:SHOWN_FIELDS])
        if len(fields) > SHOWN_FIELDS:
            shown += f" and {len(fields) - SHOWN_FIELDS} more"
        if is_view:
            outcome, cure = (
                "replies with one string of JSON",
                "Have these fields give text, or use a consumer",
            )
        else:
            outcome = "fails as it replies"
            helps = encoder is not drf_encoder and not all(field.endswith("(Enum)") for field in fields)
            cure = ENCODER_CURE if helps else "Give plain values instead"
        self.warnings.add(f"{name} {outcome}, since its JSON encoder cannot write {shown}. {cure}.")


def json_type(kind: str, encoder: Encoder) -> str | None:
    """What the encoder makes of such a value, or None if it fails."""
    try:
        return JSON_TYPES.get(type(encoder({"value": KINDS[kind][1]})["value"]), "unknown")
    except Exception:
        return None


def lost_keys(data: dict[str, int], encoder: Encoder) -> list[str]:
    try:
        received = encoder(dict(data))
    except Exception:
        return []
    return [key for key in data if not isinstance(received, dict) or key not in received]


def without_results(consumer: dict[str, Any], renamed: list[str]) -> dict[str, Any]:
    return {
        **consumer,
        "row": None,
        "pkField": None if consumer["pkField"] in renamed else consumer["pkField"],
        "verbs": {name: {**verb, "row": None, "mayLack": []} for name, verb in consumer["verbs"].items()},
        "actions": [{**action, "result": keyword("unknown")} for action in consumer["actions"]],
    }


def settle(part: Any, encoders: list[Encoder | None]) -> Any:
    """A copy of a description, with what these encoders write in place of each `encoded` shape."""
    if isinstance(part, list):
        return [settle(each, encoders) for each in part]
    if not isinstance(part, dict):
        return part
    copy = {key: settle(value, encoders) for key, value in part.items()}
    if copy.get("kind") == "encoded":
        return union(written_shape(copy["type"], copy["shape"], encoder) for encoder in encoders)
    return union(copy["members"]) if copy.get("kind") == "union" else copy


def written_shape(kind: str, usual: Shape, encoder: Encoder | None) -> Shape:
    if encoder is None:
        return union([usual, keyword("string")]) if kind == "Decimal" else usual
    written = json_type(kind, encoder)
    # One that fails gets the type that it will have once it is mended.
    return usual if written in (None, KINDS[kind][2]["type"]) else to_shape({"type": written})
