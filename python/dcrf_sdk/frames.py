"""
The frames between client and mixin. Pages outlive deployments, so this is a released format.

Outgoing frames are handled as JSON text, after the consumer's own `reply`, `send_json` and `encode_json`.
So whatever those do to an answer, such as renaming its keys, a patch or a receipt has too.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any, Union

from dcrf_sdk.errors import BadRequest

VERSION = 1
FIELD = "dcrf_sdk"
LIVE, REFRESH, STOP, WRITE = "dcrf_sdk.live", "dcrf_sdk.refresh", "dcrf_sdk.stop", "dcrf_sdk.write"
LONGEST_KEY = 255

RequestId = Union[str, int]

# JSON, cut into pieces of its own text: an object into its fields, and an array into its items.
Tree = Union[str, list[str], dict[str, "Tree"]]

_SPACE = re.compile(r"[\s,:]*")
_decode = json.JSONDecoder(parse_int=str, parse_float=str).raw_decode


@dataclass(frozen=True)
class Key:
    """What a write says about running once."""

    text: str
    is_chosen: bool
    # On repeats alone: the milliseconds since the first sending, and who was signed in then.
    age: float | None
    user: str | None


def checked_options(options: Any) -> dict[str, Any]:
    if not isinstance(options, dict) or type(options.get("v")) is not int or options["v"] != VERSION:
        raise _malformed("v", str(VERSION))
    return options


def inner_action(options: dict[str, Any]) -> str:
    action = options.get("action")
    if not isinstance(action, str) or action.startswith(f"{FIELD}."):
        raise _malformed("action", "the name of an action")
    return action


def read_id(value: Any, name: str) -> RequestId:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise _malformed(name, "a string or an integer")
    return value


def key_of(options: dict[str, Any]) -> Key:
    text, is_chosen = options.get("key"), options.get("chosen", False)
    age, user = options.get("age"), options.get("user")
    if not isinstance(text, str) or not 1 <= len(text) <= LONGEST_KEY:
        raise _malformed("key", f"a string of 1 to {LONGEST_KEY} characters")
    if not isinstance(is_chosen, bool):
        raise _malformed("chosen", "true or false")
    if age is not None and not (type(age) in (int, float) and age >= 0):
        raise _malformed("age", "a number of milliseconds")
    if user is not None and not isinstance(user, str):
        raise _malformed("user", "a string")
    return Key(text, is_chosen, age, user)


def _malformed(name: str, expected: str) -> BadRequest:
    return BadRequest(
        f'Malformed {FIELD} frame: "{name}" must be {expected}. This server speaks version {VERSION}.'
    )


class Reply:
    """An outgoing frame in DCRF's envelope."""

    def __init__(self, fields: dict[str, Tree]) -> None:
        self.fields = fields
        self._id_field = "requestId" if "requestId" in fields else "request_id"
        status = fields.get("response_status") or fields.get("responseStatus")
        self.status = int(status) if isinstance(status, str) and status.isdigit() else 200

    @classmethod
    def parse(cls, payload: str | bytes | None) -> Reply | None:
        """Returns None for what is no JSON object."""
        try:
            text = payload.decode() if isinstance(payload, bytes) else payload or ""
            tree, _ = _cut(text, 0)
        except (ValueError, IndexError, TypeError):
            return None
        return cls(tree) if isinstance(tree, dict) else None

    def answers(self, request_id: Any) -> bool:
        return self._id_field in self.fields and json.loads(join(self.fields[self._id_field])) == request_id

    def opening(self, **replaced: Tree) -> str:
        """The frame's text up to the value of its request id, which `close` adds."""
        fields = {name: tree for name, tree in {**self.fields, **replaced}.items() if name != self._id_field}
        return join({**fields, self._id_field: ""})[:-1]


def close(opening: str, request_id: Any, user: str, extra: str = "") -> str:
    """Completes a frame. `extra` is further fields of ours, each with a comma before it."""
    return f'{opening}{json.dumps(request_id)},"{FIELD}":{{"v":{VERSION},"user":"{user}"{extra}}}}}'


def join(tree: Tree) -> str:
    if isinstance(tree, str):
        return tree
    if isinstance(tree, list):
        return f"[{','.join(tree)}]"
    return "{" + ",".join(f"{json.dumps(name)}:{join(value)}" for name, value in tree.items()) + "}"


def _cut(text: str, at: int) -> tuple[Tree, int]:
    at = _skip(text, at)
    if text[at] == "{":
        fields: dict[str, Tree] = {}
        at = _skip(text, at + 1)
        while text[at] != "}":
            name, at = _decode(text, at)
            fields[name], at = _cut(text, at)
            at = _skip(text, at)
        return fields, at + 1
    if text[at] == "[":
        items = []
        at = _skip(text, at + 1)
        while text[at] != "]":
            end = _decode(text, at)[1]
            items.append(text[at:end])
            at = end + 2 if text.startswith(", {", end) else _skip(text, end)
        return items, at + 1
    end = _decode(text, at)[1]
    return text[at:end], end


def _skip(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    return match.end() if match else at
