"""Tells what a statement does, and to which tables. In doubt, it names too many."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache
from typing import Any

from django.apps import apps
from django.conf import settings
from django.utils.module_loading import import_string

ANY_TABLE = "*"
RECEIPTS_TABLE = "dcrf_sdk_receipt"
LONGEST_CACHED = 20_000


class Kind(Enum):
    READ = auto()
    WRITE = auto()
    BEGIN = auto()
    COMMIT = auto()
    ROLLBACK = auto()
    # Changes no rows, but cannot be repeated by itself, as with `SET` or a read that takes locks.
    SESSION = auto()
    # Of no concern to live reads: savepoints, and whatever touches only a cache or the receipts.
    IGNORED = auto()


@dataclass(frozen=True)
class Effect:
    kind: Kind
    # In lower case, and without schemas. For a read it holds every name in the statement, columns too.
    tables: frozenset[str] = frozenset()


_TOKEN = re.compile(
    r"""
      --[^\n]* | /\*.*?\*/
    | \b[eE]'(?:[^'\\]|\\.|'')*' | '(?:[^']|'')*' | \$(?P<tag>\w*)\$.*?\$(?P=tag)\$ | %\(\w+\)s | %s
    | (?P<token> "(?:[^"]|"")*" | `[^`]*` | [^\W\d][\w$]* | [.,;()] )
    """,
    re.VERBOSE | re.DOTALL,
)
_ORM_WRITE = re.compile(r'(INSERT INTO|UPDATE|DELETE FROM) ["`](\w+)["`](?: SET | \(| WHERE |$)')

_READS = {"select", "with", "values", "table"}
_ROW_WRITES = {"insert", "update", "delete", "replace", "merge"}
_SESSION = {"set", "reset", "show", "pragma", "explain", "lock", "declare", "fetch", "close", "use"}
_MODIFIERS = {"into", "from", "only", "or", "ignore", "replace", "rollback", "abort", "fail", "low_priority"}
_AFTER_FROM = {"where", "group", "having", "window", "order", "limit", "for", "select"}


def effect_of(sql: str) -> Effect:
    # A bulk write may be megabytes long, and its first words say all.
    match = _ORM_WRITE.match(sql)
    if match and ";" not in sql:
        return _write_to(match[2], match[1] == "DELETE FROM")
    return _cached_parse(sql) if len(sql) <= LONGEST_CACHED else _parse(sql)


def forget_project() -> None:
    """Drops what was derived from the settings and the models."""
    for cached in (_cached_parse, _write_to, _ignored_tables, _managed_models):
        cached.cache_clear()


def _parse(sql: str) -> Effect:
    statements: list[list[str]] = [[]]
    for match in _TOKEN.finditer(sql):
        if match["token"] == ";":
            statements.append([])
        elif match["token"]:
            statements[-1].append(match["token"].lower())
    effects = [_parse_one(tokens) for tokens in statements if tokens]
    if len(effects) == 1:
        return effects[0]
    writes = [effect.tables for effect in effects if effect.kind is Kind.WRITE]
    if writes:
        return Effect(Kind.WRITE, frozenset().union(*writes))
    return Effect(Kind.SESSION, frozenset().union(*(effect.tables for effect in effects)))


_cached_parse = lru_cache(maxsize=1024)(_parse)


def _parse_one(tokens: list[str]) -> Effect:
    verb = next((token for token in tokens if token != "("), "")
    if verb in ("begin", "start"):
        return Effect(Kind.BEGIN)
    if verb in ("commit", "end"):
        return Effect(Kind.COMMIT)
    if verb == "rollback" and "to" not in tokens:
        return Effect(Kind.ROLLBACK)
    if verb in ("savepoint", "release", "rollback"):
        return Effect(Kind.IGNORED)
    if verb in _SESSION and not (verb == "explain" and "analyze" in tokens):
        return Effect(Kind.SESSION)
    if verb not in _READS | _ROW_WRITES | {"explain"}:
        return Effect(Kind.WRITE, frozenset([ANY_TABLE]))

    writes = [_write_at(tokens, index) for index in range(len(tokens)) if _starts_write(tokens, index)]
    if writes or verb in _ROW_WRITES:
        tables = frozenset[str]().union(*(write.tables for write in writes))
        if writes and not tables:
            return Effect(Kind.IGNORED)
        return Effect(Kind.WRITE, tables or frozenset([ANY_TABLE]))
    if {"into", "nextval", "setval"}.intersection(tokens):
        return Effect(Kind.WRITE)
    return _read(tokens, repeatable=verb != "explain")


def _starts_write(tokens: list[str], index: int) -> bool:
    if tokens[index] not in _ROW_WRITES or index + 1 == len(tokens):
        return False
    # A write starts a statement or a `WITH` query, or follows one. `FOR UPDATE` and the like are none.
    if index and tokens[index - 1] not in ("(", ")", "analyze", "verbose"):
        return False
    return tokens[index + 1] not in ("(", ")", ",", ".")


def _write_at(tokens: list[str], index: int) -> Effect:
    start = index + 1
    while start < len(tokens) and tokens[start] in _MODIFIERS:
        start += 1
    parts = _dotted_name(tokens, start)
    return _write_to(parts[-1] if parts else ANY_TABLE, tokens[index] == "delete")


@lru_cache(maxsize=1024)
def _write_to(table: str, deletes: bool) -> Effect:
    table = table.lower()
    if table in _ignored_tables():
        return Effect(Kind.IGNORED)
    return Effect(Kind.WRITE, frozenset(_with_cascades(table) if deletes else [table]))


def _read(tokens: list[str], repeatable: bool) -> Effect:
    names = {_unquoted(token) for token in tokens}
    sources = [parts for parts in _sources(tokens) if parts]
    if sources and all(parts[-1] in _ignored_tables() for parts in sources):
        return Effect(Kind.IGNORED)
    # What is no model's own table may be a view or a function, which can read anything.
    subqueries = {_unquoted(name) for at, name in enumerate(tokens) if tokens[at + 1 : at + 3] == ["as", "("]}
    if not all(any(part in _managed_models() or part in subqueries for part in parts) for parts in sources):
        names.add(ANY_TABLE)
    locks = any(
        token == "for" and tokens[at + 1] in ("update", "share", "no", "key")
        for at, token in enumerate(tokens[:-1])
    )
    if locks or any(name == "set_config" or "advisory" in name and name.startswith("pg_") for name in names):
        repeatable = False
    return Effect(Kind.READ if repeatable else Kind.SESSION, frozenset(names))


def _sources(tokens: list[str]) -> Iterator[list[str]]:
    """The names after `FROM` and `JOIN`, and after the commas of a `FROM` clause."""
    is_in_from = [False]
    for at, token in enumerate(tokens):
        if token == "(":
            is_in_from.append(False)
        elif token == ")" and len(is_in_from) > 1:
            is_in_from.pop()
        elif token in _AFTER_FROM:
            is_in_from[-1] = False
        elif token in ("from", "join") or (token == "," and is_in_from[-1]):
            is_in_from[-1] = True
            yield _dotted_name(tokens, at + 1)


def _dotted_name(tokens: list[str], start: int) -> list[str]:
    parts = []
    while start < len(tokens) and tokens[start] not in ("(", ")", ",", "."):
        parts.append(_unquoted(tokens[start]))
        if tokens[start + 1 : start + 2] != ["."]:
            break
        start += 2
    return parts


def _unquoted(token: str) -> str:
    return token.strip('"`')


def table_name(db_table: str) -> str:
    """A model's `db_table` as effects name it. It may hold a schema, as in `'"shop"."order"'`."""
    return _unquoted(db_table.rsplit('"."', 1)[-1]).lower()


def _with_cascades(table: str) -> set[str]:
    """Django deletes related rows by statements of their own, unless it leaves that to the database."""
    found, waiting = {table}, [table]
    while waiting:
        model = _managed_models().get(waiting.pop())
        for relation in model._meta.get_fields(include_hidden=True) if model else ():
            rule = getattr(getattr(relation, "on_delete", None), "__name__", "")
            if rule == "DO_NOTHING" or rule.startswith("DB_"):
                related = table_name(relation.related_model._meta.db_table)
                if related not in found:
                    found.add(related)
                    waiting.append(related)
    return found


@cache
def _managed_models() -> dict[str, Any]:
    models = apps.get_models(include_auto_created=True)
    own = (model for model in models if model._meta.managed and not model._meta.proxy)
    return {table_name(model._meta.db_table): model for model in own}


@cache
def _ignored_tables() -> frozenset[str]:
    from django.core.cache.backends.db import BaseDatabaseCache

    tables = {RECEIPTS_TABLE}
    for config in settings.CACHES.values():
        try:
            backend = import_string(config["BACKEND"])
        except (ImportError, KeyError):
            continue
        if isinstance(backend, type) and issubclass(backend, BaseDatabaseCache):
            tables.add(table_name(config.get("LOCATION", "")))
    return frozenset(tables)
