"""
Who a socket is signed in as, according to the database now.

Channels loads the user and the session once, when the socket opens, and never notices a logout.
"""

from __future__ import annotations

import asyncio
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import copy, deepcopy
from dataclasses import dataclass, field
from typing import Any

from asgiref.sync import async_to_sync
from channels.auth import UserLazyObject
from channels.db import database_sync_to_async
from django.contrib.auth import HASH_SESSION_KEY, SESSION_KEY
from django.contrib.sessions.backends import db
from django.core.exceptions import SynchronousOnlyOperation
from django.db.models import Model
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from dcrf_sdk.db.sql import table_name
from dcrf_sdk.db.wrapper import on_saved
from dcrf_sdk.hashing import hints, is_keyed_hash, keyed_hash
from dcrf_sdk.tasks import Realm, spawn

TAG_SIZE = 8
MOST_IN_A_QUERY = 500

# The tables of users and sessions that have been seen so far.
identity_tables: set[str] = set()

_UNSEEN = object()


def name_of(user: Any) -> str:
    """Names a user for good. It is empty for nobody."""
    if user is None or not getattr(user, "is_authenticated", True):
        return ""
    kind = user._meta.concrete_model._meta.label_lower if isinstance(user, Model) else "user"
    return f"{kind}:{getattr(user, 'pk', getattr(user, 'id', user))}"


@dataclass
class _Claim:
    """Who the middleware, or an action, said that the socket is."""

    name: str = ""
    # None for nobody, and for a user who is not in the database.
    model: Any = None
    pk: Any = None
    # What the middleware added to the user object.
    extras: dict[str, Any] = field(default_factory=dict)
    is_by_session: bool = False
    # False while a login that was made on the socket has not been saved.
    is_stored: bool = False


@dataclass
class _Finding:
    """What one look at the database found."""

    scope_user: Any
    claim: _Claim
    session_key: str | None = None
    # The session's data, still encoded if it is from a table. None if it is gone.
    session: Any = None
    row: tuple[Any, ...] | None = None
    alias: str | None = None
    is_valid: bool = True
    has_left: bool = False


class Identity:
    def __init__(self, consumer: Any, asks_consumer: bool, on_change: Callable[[], None]) -> None:
        self._consumer = consumer
        self._asks_consumer = asks_consumer
        self._on_change = on_change
        self._found = _Finding(_UNSEEN, _Claim())
        self._tag = "", ""
        # Grows whenever the user, or any of their fields, is found to have changed.
        self.version = 0
        self.hints: list[bytes] = []

    @property
    def is_loaded(self) -> bool:
        """Whether the scope's user is the one that was last verified."""
        return self._consumer.scope.get("user") is self._found.scope_user

    @property
    def has_left(self) -> bool:
        return self._found.has_left

    @property
    def name(self) -> str:
        if not self.is_loaded:
            try:
                return name_of(self._consumer.scope.get("user"))
            except SynchronousOnlyOperation:
                pass
        return self._found.claim.name

    def tag(self) -> str:
        """What the client is told of who is signed in."""
        name = self.name
        if self._tag[0] != name:
            self._tag = name, name and keyed_hash("user", name, TAG_SIZE)
        return self._tag[1]

    def has_tag(self, tag: str) -> bool:
        return is_keyed_hash(tag, "user", self.name, TAG_SIZE) if self.name else not tag

    async def verify(self, realm: Realm | None = None) -> None:
        """Looks at the database, in one go with the other sockets that are waiting to."""
        while not (self.is_loaded and not self._found.claim.name):
            finding = await _Batch.join(self, realm or Realm.of())
            # An action may have signed somebody in meanwhile.
            now = self._consumer.scope.get("user")
            if now is finding.scope_user or (isinstance(now, Model) and name_of(now) == finding.claim.name):
                finding.scope_user = now
                self._accept(finding)
                return

    def give_user_to(self, consumer: Any) -> None:
        """Puts a new user object, with nothing cached on it, wherever the consumer keeps the user."""
        found = self._found
        if found.row is None:
            if consumer is not self._consumer and "user" in consumer.scope:
                consumer.scope["user"] = found.scope_user
            return
        # An action has signed somebody else in since.
        if consumer is self._consumer and self.name != found.claim.name:
            return
        old, user = consumer.scope.get("user"), _make_user(found)
        consumer.scope["user"] = user
        for name, value in vars(consumer).items():
            is_a_user = type(value) in (type(user), UserLazyObject) or (
                value is old and old is found.scope_user
            )
            if is_a_user and value == user:
                vars(consumer)[name] = user
        if consumer is self._consumer:
            found.scope_user = user

    def _accept(self, new: _Finding) -> None:
        old, self._found = self._found, new
        if (old.claim, old.session_key) != (new.claim, new.session_key):
            self.hints = hints([new.claim.pk, new.session_key])
        if (old.claim.name, old.row, old.has_left) != (new.claim.name, new.row, new.has_left):
            self.version += 1
            self._on_change()

    # The rest runs in the database thread.

    def begin(self) -> _Finding:
        scope = self._consumer.scope
        user, session, claim = scope.get("user"), scope.get("session"), self._found.claim
        if user is not self._found.scope_user and name_of(user) != claim.name:
            claim = _claim_of(user, session)
        return _Finding(user, claim, session.session_key if claim.is_by_session else None)

    def session_class(self) -> Any:
        return self._consumer.scope["session"].__class__

    def judge(self, new: _Finding) -> None:
        old, claim = self._found, new.claim
        if claim.model is not None:
            is_as_before = old.claim is claim and (old.row, old.session) == (new.row, new.session)
            new.is_valid = old.is_valid if is_as_before and old.row else self._is_valid(new)
        new.has_left = not new.is_valid
        if claim.name and new.is_valid and self._asks_consumer:
            ask = self._consumer.is_signed_in
            ask = async_to_sync(ask) if inspect.iscoroutinefunction(ask) else ask
            new.has_left = not ask(_make_user(new) if new.row else new.scope_user)

    def _is_valid(self, found: _Finding) -> bool:
        if found.row is None:
            return False
        user, claim = _make_user(found), found.claim
        if not getattr(user, "is_active", True):
            return False
        if not claim.is_by_session:
            return True
        if found.session is None:
            return found.session_key is None and not claim.is_stored
        data = found.session
        data = self.session_class()().decode(data) if isinstance(data, str) else data
        if data.get(SESSION_KEY) != user._meta.pk.value_to_string(user):
            return not claim.is_stored
        claim.is_stored = True
        if not hasattr(user, "get_session_auth_hash"):
            return True
        # Unlike `django.contrib.auth.get_user`, this leaves the session as it is, whatever it finds.
        accepted = [user.get_session_auth_hash(), *getattr(user, "get_session_auth_fallback_hash", list)()]
        return any(constant_time_compare(data.get(HASH_SESSION_KEY, ""), each) for each in accepted)


def _claim_of(user: Any, session: Any) -> _Claim:
    name = name_of(user)
    if not name or not isinstance(user, Model) or user.pk is None:
        return _Claim(name)
    # A copy of a lazy object is no longer lazy.
    user = copy(user)
    model = type(user)
    identity_tables.add(table_name(model._meta.db_table))
    extras = {key: value for key, value in vars(user).items() if key[0] != "_" and not hasattr(model, key)}
    # A socket that signed in by a token has no session, or somebody else's.
    is_by_session = session is not None and session.get(SESSION_KEY) == user._meta.pk.value_to_string(user)
    return _Claim(name, model, user.pk, extras, is_by_session, is_by_session and not session.modified)


def _columns_of(model: Any) -> list[str]:
    return [each.attname for each in model._meta.concrete_fields]


def _make_user(found: _Finding) -> Any:
    model = found.claim.model
    values = [deepcopy(value) if isinstance(value, (dict, list)) else value for value in found.row or ()]
    user = model.from_db(found.alias, _columns_of(model), values)
    vars(user).update(found.claim.extras)
    return user


class _Batch:
    """The identities that will be verified in the next trip to the database thread."""

    _waiting: dict[tuple[asyncio.AbstractEventLoop, Realm], _Batch | None] = {}

    def __init__(self) -> None:
        self.results: dict[Identity, _Finding | Exception] = {}
        self.identities: set[Identity] = set()
        self.done = asyncio.Event()

    @classmethod
    async def join(cls, identity: Identity, realm: Realm) -> _Finding:
        key = asyncio.get_running_loop(), realm
        if key not in cls._waiting:
            spawn(cls._work(key)).add_done_callback(
                lambda task: task.cancelled() and cls._waiting.pop(key, 0)
            )
        batch = cls._waiting[key] = cls._waiting.get(key) or cls()
        batch.identities.add(identity)
        await batch.done.wait()
        result = batch.results[identity]
        if isinstance(result, Exception):
            raise result
        return result

    @classmethod
    async def _work(cls, key: tuple[asyncio.AbstractEventLoop, Realm]) -> None:
        # This task works for many calls, and began in the context of one.
        on_saved.set(None)
        while batch := cls._waiting[key]:
            cls._waiting[key] = None
            try:
                batch.results = await database_sync_to_async(_look_up)(batch.identities)
            except Exception as error:
                batch.results = dict.fromkeys(batch.identities, error)
            batch.done.set()
        del cls._waiting[key]


def _look_up(identities: set[Identity]) -> dict[Identity, _Finding | Exception]:
    results: dict[Identity, _Finding | Exception] = {}
    by_model: dict[Any, list[_Finding]] = defaultdict(list)
    by_store: dict[Any, list[_Finding]] = defaultdict(list)
    for identity in identities:
        try:
            finding = results[identity] = identity.begin()
        except Exception as error:
            results[identity] = error
            continue
        if finding.claim.model is not None:
            by_model[finding.claim.model].append(finding)
        if finding.session_key is not None:
            by_store[identity.session_class()].append(finding)
    for model, findings in by_model.items():
        _load_users(model, findings)
    for store, findings in by_store.items():
        _load_sessions(store, findings)
    for identity, result in results.items():
        try:
            if isinstance(result, _Finding):
                identity.judge(result)
        except Exception as error:
            results[identity] = error
    return results


def _in_chunks(keys: set[Any]) -> Iterator[list[Any]]:
    listed = list(keys)
    return (listed[start : start + MOST_IN_A_QUERY] for start in range(0, len(listed), MOST_IN_A_QUERY))


def _load_users(model: Any, findings: list[_Finding]) -> None:
    columns = _columns_of(model)
    users = model._default_manager.order_by().values_list(*columns)
    at = columns.index(model._meta.pk.attname)
    chunks = _in_chunks({finding.claim.pk for finding in findings})
    rows = {str(row[at]): row for chunk in chunks for row in users.filter(pk__in=chunk)}
    alias = users.db
    for finding in findings:
        finding.row, finding.alias = rows.get(str(finding.claim.pk)), alias


def _load_sessions(store: Any, findings: list[_Finding]) -> None:
    keys = {finding.session_key for finding in findings}
    if issubclass(store, db.SessionStore):
        model = store.get_model_class()
        identity_tables.add(table_name(model._meta.db_table))
        sessions = model.objects.filter(expire_date__gt=timezone.now()).values_list("pk", "session_data")
        found = {key: data for chunk in _in_chunks(keys) for key, data in sessions.filter(pk__in=chunk)}
    else:
        found = {key: store(key).load() or ({} if store().exists(key) else None) for key in keys}
    for finding in findings:
        finding.session = found.get(finding.session_key)
