"""Loads the users and sessions of many sockets at once, and judges them. It runs in the database thread."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from copy import copy, deepcopy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from django.contrib.auth import HASH_SESSION_KEY, SESSION_KEY
from django.contrib.sessions.backends import db
from django.db.models import Model
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from dcrf_sdk.db.sql import table_name

# The tables of users and sessions that have been read so far.
user_tables: set[str] = set()


def name_of(user: Any) -> str:
    """Names a user for good, as receipts need. It is empty for nobody."""
    if user is None or not getattr(user, "is_authenticated", True):
        return ""
    kind = user._meta.concrete_model._meta.label_lower if isinstance(user, Model) else "user"
    return f"{kind}:{getattr(user, 'pk', getattr(user, 'id', user))}"


@dataclass
class Login:
    """Who the middleware, or an action, said that a socket is."""

    name: str = ""
    # None for nobody, and for a user who is not in the database.
    model: Any = None
    pk: Any = None
    # What the middleware added to the user object.
    extras: dict[str, Any] = field(default_factory=dict)
    # The class of the session that holds the login. None if a token made it.
    session_class: Any = None
    # False while a login that was made on the socket has not been saved in its session.
    is_saved: bool = False

    @classmethod
    def of(cls, user: Any, session: Any) -> Login:
        name = name_of(user)
        if not name or not isinstance(user, Model) or user.pk is None:
            return cls(name)
        # A copy of a lazy object is no longer lazy.
        user = copy(user)
        model = type(user)
        extras = {
            key: value for key, value in vars(user).items() if key[0] != "_" and not hasattr(model, key)
        }
        # A socket that signed in by a token has no session, or somebody else's.
        if session is None or session.get(SESSION_KEY) != user._meta.pk.value_to_string(user):
            return cls(name, model, user.pk, extras)
        return cls(name, model, user.pk, extras, session.__class__, is_saved=not session.modified)


@dataclass(slots=True)
class Snapshot:
    """What one look at the database found of a login."""

    scope_user: Any
    login: Login
    session_key: str | None = None
    # The session's data, still encoded if it is from a table. None if it is gone.
    session: Any = None
    # The user's columns, and the database that they came from. None if the user is gone.
    row: tuple[Any, ...] | None = None
    alias: str | None = None
    # By the user and the session alone. `has_left` also has the consumer's own opinion.
    is_valid: bool = True
    has_left: bool = False

    def make_user(self) -> Any:
        """A new object each time, with nothing cached on it."""
        values = self.row or ()
        # The value of a JSON field could be changed in place.
        if not {dict, list}.isdisjoint(map(type, values)):
            values = tuple(deepcopy(each) if isinstance(each, (dict, list)) else each for each in values)
        user = self.login.model.from_db(self.alias, _columns_of(self.login.model), values)
        vars(user).update(self.login.extras)
        return user

    def judge(self, last: Snapshot) -> None:
        if self.login.model is not None:
            is_as_before = last.login is self.login and (last.row, last.session) == (self.row, self.session)
            self.is_valid = last.is_valid if is_as_before and self.session else self._holds()
        self.has_left = not self.is_valid

    def _holds(self) -> bool:
        if self.row is None:
            return False
        user, login = self.make_user(), self.login
        if not getattr(user, "is_active", True):
            return False
        if login.session_class is None:
            return True
        if self.session is None:
            return self.session_key is None and not login.is_saved
        data = login.session_class().decode(self.session) if isinstance(self.session, str) else self.session
        if data.get(SESSION_KEY) != user._meta.pk.value_to_string(user):
            return not login.is_saved
        login.is_saved = True
        if not hasattr(user, "get_session_auth_hash"):
            return True
        # Unlike the `get_user` of Django and of Channels, this never changes the session.
        accepted = [user.get_session_auth_hash(), *getattr(user, "get_session_auth_fallback_hash", list)()]
        return any(constant_time_compare(data.get(HASH_SESSION_KEY, ""), each) for each in accepted)


def load(snapshots: Iterable[Snapshot]) -> None:
    """Fills in their rows and sessions."""
    by_model: dict[Any, list[Snapshot]] = defaultdict(list)
    by_session_class: dict[Any, list[Snapshot]] = defaultdict(list)
    for snapshot in snapshots:
        if snapshot.login.model is not None:
            by_model[snapshot.login.model].append(snapshot)
        if snapshot.session_key is not None:
            by_session_class[snapshot.login.session_class].append(snapshot)
    for model, group in by_model.items():
        _load_users(model, group)
    for session_class, group in by_session_class.items():
        _load_sessions(session_class, group)


def _load_users(model: Any, snapshots: list[Snapshot]) -> None:
    user_tables.add(table_name(model._meta.db_table))
    columns = _columns_of(model)
    at = columns.index(model._meta.pk.attname)
    alias = model._default_manager.db
    users = model._default_manager.filter(pk__in={snapshot.login.pk for snapshot in snapshots})
    rows = {str(row[at]): row for row in users.values_list(*columns)}
    for snapshot in snapshots:
        snapshot.row, snapshot.alias = rows.get(str(snapshot.login.pk)), alias


def _load_sessions(session_class: Any, snapshots: list[Snapshot]) -> None:
    keys = {snapshot.session_key for snapshot in snapshots}
    found = {}
    if issubclass(session_class, db.SessionStore):
        model = session_class.get_model_class()
        user_tables.add(table_name(model._meta.db_table))
        sessions = model.objects.filter(pk__in=keys, expire_date__gt=timezone.now())
        found = dict(sessions.values_list("pk", "session_data"))
    else:
        for key in keys:
            found[key] = session_class(key).load() or ({} if session_class().exists(key) else None)
    for snapshot in snapshots:
        snapshot.session = found.get(snapshot.session_key)


@cache
def _columns_of(model: Any) -> tuple[str, ...]:
    return tuple(each.attname for each in model._meta.concrete_fields)
