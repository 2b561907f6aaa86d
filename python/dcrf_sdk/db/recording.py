"""Records which statements a live read ran, and a digest of the very rows that it got."""

from __future__ import annotations

import pickle
import re
import time
from collections.abc import Callable, Hashable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dcrf_sdk.db.rows import digest_of, prefetch
from dcrf_sdk.db.sql import Effect, Kind
from dcrf_sdk.errors import NotLive
from dcrf_sdk.hashing import hints

MOST_HINTED_ROWS = 2000
YEAR = 366 * 24 * 60 * 60

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d")

current_recording: ContextVar[Recording | None] = ContextVar("dcrf_sdk.recording", default=None)


@dataclass
class Read:
    """One statement of a recording."""

    key: Hashable
    alias: str
    sql: str
    params: Any
    tables: frozenset[str]
    # None if repeating the statement would prove nothing.
    digest: bytes | None = None
    hints: bytes = b""


class Recording:
    def __init__(self) -> None:
        self.reads: list[Read] = []
        # False once the run did something that its reads do not account for.
        self.is_repeatable = True
        self.is_open = True
        self.refusal: NotLive | None = None

    def refuse(self, refusal: NotLive) -> NotLive:
        """Returns the error to raise. It counts even if the action catches it."""
        self.refusal = self.refusal or refusal
        return refusal

    def execute(self, run: Callable[[], Any], effect: Effect, sql: str, params: Any, cursor: Any) -> Any:
        if effect.kind is Kind.WRITE:
            raise self.refuse(NotLive("It writes to the database."))
        if effect.kind is Kind.SESSION:
            self.is_repeatable = False
        elif effect.kind is not Kind.READ:
            return run()

        if params is not None:
            params = dict(params) if isinstance(params, Mapping) else tuple(params)
        values = list(params.values() if isinstance(params, dict) else params or ())
        read = Read((cursor.db.alias, sql, _comparable(params)), cursor.db.alias, sql, params, effect.tables)
        self.reads.append(read)
        result = run()
        if effect.kind is Kind.READ:
            rows, result = prefetch(cursor, result)
            if not _TIMESTAMP.search(sql) and not any(map(_could_be_now, values)):
                read.digest = digest_of(rows)
            # The first column is most often the primary key, which is all that a delete names.
            values += [row[0] for row in rows[:MOST_HINTED_ROWS] if isinstance(row, tuple) and row]
        read.hints = b"".join(hints(values))
        return result


def _comparable(params: Any) -> Hashable:
    try:
        return pickle.dumps(params)
    except Exception:
        return object()


def _could_be_now(value: object) -> bool:
    """Whether a parameter may come from the clock, so that the action's next run would have another."""
    if isinstance(value, (int, float)):
        now = time.time()
        return now - YEAR < value < now + YEAR or (now - YEAR) * 1000 < value < (now + YEAR) * 1000
    if isinstance(value, str):
        return _TIMESTAMP.match(value) is not None
    if isinstance(value, (list, tuple)):
        return any(map(_could_be_now, value))
    bounds = (getattr(value, "lower", None), getattr(value, "upper", None))
    return any(isinstance(moment, datetime) for moment in (value, *bounds))
