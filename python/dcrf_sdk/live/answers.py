"""What an action answered, and how that differs from an earlier answer."""

from __future__ import annotations

import json
from itertools import count

from dcrf_sdk.frames import LIVE, Reply, Tree, join

NO_CHANGE = "{}"

_serials = count()


class Answer:
    def __init__(self, reply: Reply) -> None:
        self._reply = reply
        self._data = reply.fields.get("data", "null")
        self._errors = reply.fields.get("errors", [])
        self._serial = next(_serials)
        self._last_patch: tuple[int, tuple[str, str]] | None = None
        self.status = reply.status
        self.is_success = 200 <= reply.status < 300 and self._errors in ([], "null")

    def says_the_same(self, other: Answer | None) -> bool:
        return other is self or (
            other is not None
            and (self.status, self._errors, self._data) == (other.status, other._errors, other._data)
        )

    def frame_after(self, last: Answer | None) -> tuple[str, str]:
        """The `opening` and `extra` of the frame for a client that holds `last`."""
        if last is None or not (self.is_success and last.is_success):
            return self._reply.opening(action=json.dumps(LIVE)), ""
        # The subscribers of a shared read mostly hold the same answer.
        if self._last_patch is None or self._last_patch[0] != last._serial:
            opening = self._reply.opening(action=json.dumps(LIVE), data="null")
            self._last_patch = last._serial, (opening, f',"patch":{diff(last._data, self._data)}')
        return self._last_patch[1]


def diff(old: Tree, new: Tree) -> str:
    """The patch, as JSON, that turns one value into the other."""
    if old == new:
        return NO_CHANGE
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        changed: dict[str, Tree] = {
            name: diff(old[name], new[name]) for name in new if old[name] != new[name]
        }
        return join({"fields": changed})
    if isinstance(old, list) and isinstance(new, list):
        return join({"items": _runs(old, new)})
    return join({"value": new})


def _runs(old: list[str], new: list[str]) -> list[str]:
    places = {item: index for index, item in reversed(list(enumerate(old)))}
    parts = []
    at = 0
    while at < len(new):
        start = places.get(new[at])
        length = 1
        if start is None:
            parts.append(f'{{"value":{new[at]}}}')
        else:
            most = min(len(old) - start, len(new) - at)
            while length < most and old[start + length] == new[at + length]:
                length += 1
            parts.append(f"[{start},{length}]")
        at += length
    return parts
