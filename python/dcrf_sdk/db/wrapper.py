"""The execute wrapper that every database connection gets."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any

from dcrf_sdk.db.changes import Changes, announce, mailboxes
from dcrf_sdk.db.recording import current_recording
from dcrf_sdk.db.rows import prefetch
from dcrf_sdk.db.sql import ANY_TABLE, Effect, Kind, effect_of

logger = logging.getLogger("dcrf_sdk")

# How many of a write's parameters serve as hints, from its start and from its end, where `WHERE` is.
FIRST_VALUES, LAST_VALUES = 20, 4

# Called whenever code in this context commits a write.
on_saved: ContextVar[Callable[[], None] | None] = ContextVar("dcrf_sdk.on_saved", default=None)


def install(connection: Any, **kwargs: Any) -> None:
    """Receives `connection_created`, which is sent again whenever the same object reconnects."""
    for wrapper in connection.execute_wrappers:
        if isinstance(wrapper, Watcher):
            wrapper.forget()
            return
    watcher = Watcher(connection)
    # First, because `connection.execute_wrapper()` removes the last one when its block ends.
    connection.execute_wrappers.insert(0, watcher)
    # `on_commit` will not do: it raises in manual transactions, is skipped when an earlier hook fails,
    # and shows in the site's tests. So two public methods are wrapped, on this connection alone.
    connection.commit = partial(watcher.finish, "commit", watcher.committed)
    connection.rollback = partial(watcher.finish, "rollback", watcher.forget)


class Watcher:
    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._uncommitted = Changes()
        # Whether SQL has begun a transaction, of which Django may know nothing.
        self._has_begun = False

    def __call__(self, execute: Callable[..., Any], sql: Any, params: Any, many: bool, context: Any) -> Any:
        recording = current_recording.get()
        if recording is None and type(sql) is str and sql.startswith("SELECT") and ";" not in sql:
            return execute(sql, params, many, context)

        try:
            text = sql if isinstance(sql, str) else self._text_of(sql)
            effect = effect_of(text)
        except Exception:
            logger.debug("A statement could not be read, and counts as a write.", exc_info=True)
            text, effect = "", Effect(Kind.WRITE, frozenset([ANY_TABLE]))

        if recording is not None and recording.is_open:
            run = partial(execute, sql, params, many, context)
            result = recording.execute(run, effect, text, params, context["cursor"])
        else:
            result = execute(sql, params, many, context)

        if effect.kind is Kind.WRITE:
            if mailboxes and self._commits_when_fetched(text):
                _, result = prefetch(context["cursor"], result)
            self._wrote(effect.tables, () if many else _some_of(params))
        elif effect.kind is Kind.BEGIN:
            self._has_begun = True
        elif effect.kind is Kind.COMMIT:
            self.committed()
        elif effect.kind is Kind.ROLLBACK:
            self.forget()
        return result

    def finish(self, method: str, then: Callable[[], None]) -> None:
        getattr(type(self._connection), method)(self._connection)
        then()

    def committed(self) -> None:
        tables = self._uncommitted.tables
        self.forget()
        for table, values in tables.items():
            _saved([table], values)

    def forget(self) -> None:
        self._uncommitted = Changes()
        self._has_begun = False

    def _wrote(self, tables: frozenset[str], values: Sequence[object]) -> None:
        if self._has_begun or not self._connection.autocommit:
            self._uncommitted.add(tables, values)
        elif self._uncommitted.tables:
            # Turning autocommit back on commits, on some databases.
            self.committed()
        if self._connection.autocommit:
            _saved(tables, values)

    def _commits_when_fetched(self, sql: str) -> bool:
        connection = self._connection
        if connection.vendor != "sqlite" or not connection.autocommit:
            return False
        return "RETURNING" in sql or "returning" in sql

    def _text_of(self, sql: Any) -> str:
        # The other kind is psycopg's `Composed`.
        return sql.decode() if isinstance(sql, bytes) else str(sql.as_string(self._connection.connection))


def _some_of(params: Any) -> Sequence[object]:
    if isinstance(params, dict):
        params = list(params.values())
    if not isinstance(params, (list, tuple)):
        return ()
    if len(params) <= FIRST_VALUES + LAST_VALUES:
        return params
    return [*params[:FIRST_VALUES], *params[-LAST_VALUES:]]


def _saved(tables: Sequence[str] | frozenset[str], values: Sequence[object]) -> None:
    callback = on_saved.get()
    if callback is not None:
        callback()
    try:
        announce(tables, values)
    except Exception:
        logger.warning("A write could not be announced. Live reads show it at the next sweep.", exc_info=True)
