"""Takes all of a statement's rows at once, and leaves them for its caller to fetch as usual."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from hashlib import blake2b
from itertools import islice
from typing import Any


def digest_of(rows: list[Any]) -> bytes:
    try:
        data = pickle.dumps(rows)
    except Exception:
        # psycopg2 gives binary columns as memory views.
        plain = [[bytes(value) if isinstance(value, memoryview) else value for value in row] for row in rows]
        data = repr(plain).encode()
    return blake2b(data, digest_size=16).digest()


def prefetch(wrapper: Any, result: Any) -> tuple[list[Any], Any]:
    """
    Returns the rows of the statement that Django's cursor `wrapper` has just run, and what its `execute`
    should return in place of `result`.

    An execute wrapper has no say in fetching, so this replaces the undocumented `wrapper.cursor`.
    """
    cursor = wrapper.cursor.cursor if isinstance(wrapper.cursor, _Prefetched) else wrapper.cursor
    with wrapper.db.wrap_database_errors:
        fetched = cursor.fetchall()
    rows = list(fetched)
    wrapper.cursor = _Prefetched(cursor, rows, tuple if isinstance(fetched, tuple) else list)
    return rows, wrapper.cursor if result is cursor else result


class _Prefetched:
    """A database driver's cursor, whose rows come from memory until it runs another statement."""

    __slots__ = ("cursor", "_rows", "_sequence")

    _RUNS = frozenset(["execute", "executemany", "executescript", "callproc", "copy", "stream", "nextset"])

    def __init__(self, cursor: Any, rows: list[Any], sequence: Any) -> None:
        self.cursor = cursor
        self._rows: Iterator[Any] | None = iter(rows)
        # Django knows the end of the rows by the driver's own kind of empty sequence.
        self._sequence = sequence

    def __getattr__(self, name: str) -> Any:
        if name in self._RUNS:
            self._rows = None
        return getattr(self.cursor, name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.cursor) if self._rows is None else self._rows

    def __next__(self) -> Any:
        return next(iter(self))

    def close(self) -> None:
        self.cursor.close()

    def fetchone(self) -> Any:
        return self.cursor.fetchone() if self._rows is None else next(self._rows, None)

    def fetchmany(self, size: int | None = None) -> Any:
        size = size or self.cursor.arraysize
        return self.cursor.fetchmany(size) if self._rows is None else self._sequence(islice(self._rows, size))

    def fetchall(self) -> Any:
        return self.cursor.fetchall() if self._rows is None else self._sequence(self._rows)
