"""News of committed writes, on its way from the thread that wrote to whoever listens in this process."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Sequence

from dcrf_sdk.hashing import hints

MOST_VALUES = 48

# The tables that were written, each with hints of which rows.
News = dict[str, list[bytes]]


class Changes:
    """Writes, merged. However many there are, it holds little for each table."""

    def __init__(self) -> None:
        self.tables: dict[str, list[object]] = {}

    def add(self, tables: Iterable[str], values: Sequence[object]) -> None:
        for table in tables:
            held = self.tables.setdefault(table, [])
            if len(held) < MOST_VALUES:
                held += values


class Mailbox:
    """Collects changes from any thread. `on_first` is called, in that thread, when it stops being empty."""

    def __init__(self, on_first: Callable[[], object]) -> None:
        self._on_first = on_first
        self._lock = threading.RLock()
        self._changes = Changes()

    @property
    def is_empty(self) -> bool:
        return not self._changes.tables

    def put(self, tables: Iterable[str], values: Sequence[object]) -> None:
        with self._lock:
            was_empty = not self._changes.tables
            self._changes.add(tables, values)
        if was_empty:
            self._on_first()

    def take(self) -> News:
        with self._lock:
            changes, self._changes = self._changes, Changes()
        return {table: hints(values) for table, values in changes.tables.items()}


mailboxes: list[Mailbox] = []

if hasattr(os, "register_at_fork"):
    # Their owners are threads and event loops, which a child does not inherit.
    os.register_at_fork(after_in_child=mailboxes.clear)


def announce(tables: Iterable[str], values: Sequence[object]) -> None:
    for mailbox in tuple(mailboxes):
        mailbox.put(tables, values)
