"""Finds out which recordings are out of date, by repeating their SQL and comparing digests."""

from __future__ import annotations

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from itertools import islice, takewhile

from asgiref.sync import sync_to_async
from django.db import close_old_connections, connections

from dcrf_sdk.db.changes import News
from dcrf_sdk.db.recording import Read, Recording
from dcrf_sdk.db.rows import digest_of
from dcrf_sdk.db.sql import ANY_TABLE
from dcrf_sdk.live.clock import tick
from dcrf_sdk.tasks import Realm, spawn

# How long one turn may keep the database thread from the worker's calls, in seconds.
URGENT_TURN, ROUND_TURN = 0.02, 0.008
MOST_IN_A_TURN = 64
# A round checks every statement on the tables that were written. Busy tables get one this often.
TIME_BETWEEN_ROUNDS = 0.3
# Hints that match more statements than this, such as a status that all share, tell nothing.
MOST_HINTED = 128
MOST_TABLES = 10_000


class Statement:
    """SQL with its parameters. It is checked once for all the reads that ran it."""

    __slots__ = ("key", "realm", "read", "digests", "asked_at", "checked_at", "checked")

    def __init__(self, key: Hashable, realm: Realm, read: Read) -> None:
        self.key = key
        self.realm = realm
        self.read = read
        self.digests: dict[Watch, bytes | None] = {}
        self.asked_at = self.checked_at = 0
        self.checked: asyncio.Event | None = None


class Watch:
    """The statements that one result rests on. `on_change` is called when one gives other rows."""

    __slots__ = ("realm", "on_change", "statements", "began_at", "is_running")

    def __init__(self, realm: Realm, on_change: Callable[[], None]) -> None:
        self.realm = realm
        self.on_change = on_change
        self.statements: set[Statement] = set()
        self.began_at = 0
        self.is_running = False

    def begin(self) -> None:
        """A run begins, whose reads will go to `Checker.follow`."""
        self.began_at = tick()
        self.is_running = True


class Checker:
    def __init__(self, is_backed_up: Callable[[], bool]) -> None:
        self._is_backed_up = is_backed_up
        self._statements: dict[Hashable, Statement] = {}
        self._by_tables: dict[frozenset[str], dict[Statement, None]] = {}
        self._written_at: dict[str, int] = {}
        self._last_write = 0
        self._urgent: OrderedDict[Statement, None] = OrderedDict()
        self._round: OrderedDict[Statement, None] = OrderedDict()
        self._next_round: set[frozenset[str]] = set()
        self._next_round_time = 0.0
        self._has_work = asyncio.Event()

    def follow(self, watch: Watch, recording: Recording, keep: Iterable[Statement] = ()) -> None:
        """Makes `watch` rest on this run's reads, and on those of its old statements that are in `keep`."""
        watch.is_running = False
        if not recording.reads and not watch.statements:
            return
        found: dict[Statement, bytes | None] = {}
        for read in recording.reads:
            statement = self._statement_for(watch.realm, read)
            # Two results of one statement in one run cannot both be current.
            is_consistent = found.get(statement, read.digest) == read.digest
            found[statement] = read.digest if is_consistent and recording.is_repeatable else None
        for statement, digest in found.items():
            statement.digests[watch] = digest
            statement.checked_at = 0
        statements = {*found, *keep}
        for statement in watch.statements - statements:
            self._drop(watch, statement)
        watch.statements = statements
        for statement in statements:
            if self._last_write_to(statement) > watch.began_at:
                self._urgent[statement] = None
                self._has_work.set()

    def forget(self, watch: Watch) -> None:
        self.follow(watch, Recording())

    def hear(self, news: News) -> None:
        """Has the statements on these tables checked, the likeliest first."""
        if len(self._written_at) > MOST_TABLES:
            self._written_at.clear()
            news = {ANY_TABLE: []}
        self._last_write = tick()
        for table, hints in news.items():
            self._written_at[table] = self._last_write
            touched = [each for each in self._by_tables if _concerns(table, each)]
            self._next_round.update(touched)
            statements = [each for tables in touched for each in self._by_tables[tables]] if hints else []
            matches = ([each for each in statements if hint in each.read.hints] for hint in hints)
            for matched in sorted(matches, key=len):
                if len(matched) <= MOST_HINTED:
                    self._urgent.update(dict.fromkeys(matched))
        if self._next_round:
            self._has_work.set()

    async def check(self, watch: Watch, since: int) -> None:
        """Returns when each of the watch's statements has had a check that began after `since`."""
        while waiting := [each for each in watch.statements if each.checked_at < since]:
            for statement in waiting:
                statement.asked_at = max(statement.asked_at, since)
                self._urgent[statement] = None
            self._has_work.set()
            last = waiting[-1]
            last.checked = last.checked or asyncio.Event()
            await last.checked.wait()

    async def run(self) -> None:
        while True:
            self._has_work.clear()
            if not self._round and self._next_round and time.monotonic() >= self._next_round_time:
                self._start_round()
            may_go_round = bool(self._round) and not self._is_backed_up()
            if self._urgent or may_go_round:
                await self._take_turn(self._urgent, URGENT_TURN)
                if may_go_round:
                    await self._take_turn(self._round, ROUND_TURN)
            elif self._round or self._next_round:
                rest = ROUND_TURN if self._round else self._next_round_time - time.monotonic()
                timer = asyncio.get_running_loop().call_later(rest, self._has_work.set)
                await self._has_work.wait()
                timer.cancel()
            else:
                await self._has_work.wait()

    def _start_round(self) -> None:
        self._next_round_time = time.monotonic() + TIME_BETWEEN_ROUNDS
        for tables, statements in self._by_tables.items():
            if tables in self._next_round:
                self._round.update(statements)
        self._next_round.clear()

    async def _take_turn(self, queue: OrderedDict[Statement, None], seconds: float) -> None:
        if not queue:
            return
        realm = next(iter(queue)).realm
        batch = list(takewhile(lambda each: each.realm is realm, islice(queue, MOST_IN_A_TURN)))
        began_at = tick()
        to_repeat = []
        for statement in batch:
            del queue[statement]
            due = self._watches_due(statement)
            if any(statement.digests[watch] is not None for watch in due):
                to_repeat.append(statement)
            else:
                self._settle(statement, due, None, began_at if due else None)
        if not to_repeat:
            await asyncio.sleep(0)
            return

        is_last = not (self._urgent or self._round)
        reads = [statement.read for statement in to_repeat]
        try:
            digests = await spawn(sync_to_async(_repeat)(reads, seconds, is_last), realm.context)
        except Exception:
            # `spawn` has logged it. One context that cannot reach its thread must not end all checks.
            digests = [None] * len(reads)
        for index, digest in enumerate(digests):
            statement = to_repeat[index]
            watches = [each for each in statement.digests if not each.is_running and each.began_at < began_at]
            due = self._watches_due(statement)
            compared = [each for each in watches if statement.digests[each] is not None or each in due]
            self._settle(statement, compared, digest, began_at)
        for statement in reversed(to_repeat[len(digests) :]):
            queue[statement] = None
            queue.move_to_end(statement, last=False)

    def _watches_due(self, statement: Statement) -> set[Watch]:
        """Those that have neither run nor been checked since the last reason to check."""
        reason_at = max(statement.asked_at, self._last_write_to(statement))
        if statement.checked_at >= reason_at:
            return set()
        return {watch for watch in statement.digests if not watch.is_running and watch.began_at < reason_at}

    def _settle(
        self, statement: Statement, watches: Iterable[Watch], digest: bytes | None, checked_at: int | None
    ) -> None:
        statement.checked_at = max(statement.checked_at, checked_at or statement.asked_at)
        for watch in watches:
            if digest is None or statement.digests[watch] != digest:
                if statement.digests[watch] is not None and digest is not None:
                    statement.digests[watch] = digest
                watch.on_change()
        if statement.checked is not None:
            statement.checked.set()
            statement.checked = None

    def _last_write_to(self, statement: Statement) -> int:
        tables = statement.read.tables
        if ANY_TABLE in tables:
            return self._last_write
        written = self._written_at
        return max([written.get(ANY_TABLE, 0), *(written[table] for table in tables if table in written)])

    def _statement_for(self, realm: Realm, read: Read) -> Statement:
        key = realm, read.key
        statement = self._statements.get(key)
        if statement is None:
            statement = self._statements[key] = Statement(key, realm, read)
            self._by_tables.setdefault(read.tables, {})[statement] = None
        statement.read.hints = read.hints
        return statement

    def _drop(self, watch: Watch, statement: Statement) -> None:
        del statement.digests[watch]
        if not statement.digests:
            del self._statements[statement.key]
            group = self._by_tables[statement.read.tables]
            del group[statement]
            if not group:
                del self._by_tables[statement.read.tables]


def _concerns(written: str, tables: frozenset[str]) -> bool:
    return written in tables or written == ANY_TABLE or ANY_TABLE in tables


def _repeat(reads: list[Read], seconds: float, is_last: bool) -> list[bytes | None]:
    """
    Returns the digests of as many reads as fit in the time, with None for one that failed.

    The connection stays open between turns. With `CONN_MAX_AGE = 0`, connecting would take most of each.
    """
    digests: list[bytes | None] = []
    deadline = time.monotonic() + seconds
    for read in reads:
        try:
            with connections[read.alias].cursor() as cursor:
                cursor.execute(read.sql, read.params)
                digests.append(digest_of(list(cursor.fetchall())))
        except Exception:
            # The action runs next, and reports the error if it meets it too.
            digests.append(None)
            _close_connections()
        if time.monotonic() > deadline:
            break
    if is_last and len(digests) == len(reads):
        _close_connections()
    return digests


def _close_connections() -> None:
    with suppress(Exception):
        close_old_connections()
