"""
Who a socket is signed in as, according to the database now.

Channels loads the user and the session once, when the socket opens, and never notices a logout.
"""

from __future__ import annotations

import asyncio
import inspect
from collections import deque
from collections.abc import Callable
from typing import Any

from asgiref.sync import async_to_sync
from channels.auth import UserLazyObject
from channels.db import database_sync_to_async
from django.core.exceptions import SynchronousOnlyOperation
from django.db.models import Model

from dcrf_sdk.db.wrapper import on_saved
from dcrf_sdk.hashing import hints, is_keyed_hash, keyed_hash
from dcrf_sdk.tasks import Realm, spawn
from dcrf_sdk.users import Login, Snapshot, load, name_of

TAG_SIZE = 8
# The first sockets of a crowd get their frames while the rest are being verified.
MOST_IN_A_BATCH = 200

_UNSEEN = object()


class Identity:
    def __init__(self, consumer: Any, asks_consumer: bool, on_change: Callable[[], None]) -> None:
        self._consumer = consumer
        self._asks_consumer = asks_consumer
        self._on_change = on_change
        self._last = Snapshot(_UNSEEN, Login())
        self._tag = "", ""
        # Grows whenever the user, or any of their fields, is found to have changed.
        self.version = 0
        self.hints: list[bytes] = []

    @property
    def is_loaded(self) -> bool:
        """Whether the scope's user is the one that was last verified."""
        return self._consumer.scope.get("user") is self._last.scope_user

    @property
    def has_left(self) -> bool:
        return self._last.has_left

    @property
    def name(self) -> str:
        if not self.is_loaded:
            try:
                return name_of(self._consumer.scope.get("user"))
            except SynchronousOnlyOperation:
                pass
        return self._last.login.name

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
        while self._last.login.name or not self.is_loaded:
            snapshot = await _Batch.join(self, realm or Realm.of())
            # An action may have signed somebody in meanwhile.
            now = self._consumer.scope.get("user")
            if now is snapshot.scope_user or (isinstance(now, Model) and name_of(now) == snapshot.login.name):
                snapshot.scope_user = now
                self._accept(snapshot)
                return

    def renew_user(self) -> None:
        """Gives the consumer the user as last verified, unless an action has signed somebody in since."""
        if self._last.row is not None and self.name == self._last.login.name:
            self._last.scope_user = self.give_user_to(self._consumer)

    def give_user_to(self, consumer: Any) -> Any:
        """Puts the user as last verified in the scope, and in attributes such as `self.user`."""
        old = self._last.scope_user
        if self._last.row is None:
            if "user" in consumer.scope:
                consumer.scope["user"] = old
            return old
        user = consumer.scope["user"] = self._last.make_user()
        kinds = type(user), UserLazyObject
        for name, value in vars(consumer).items():
            if value is old or (type(value) in kinds and value == user):
                vars(consumer)[name] = user
        return user

    def _accept(self, new: Snapshot) -> None:
        old, self._last = self._last, new
        if old.login is not new.login or old.session_key != new.session_key:
            self.hints = hints([new.login.pk, new.session_key])
        if (old.login.name, old.row, old.has_left) != (new.login.name, new.row, new.has_left):
            self.version += 1
            self._on_change()

    def start_snapshot(self) -> Snapshot:
        """Runs in the database thread, since the user or the session may be lazy."""
        scope = self._consumer.scope
        user, session, login = scope.get("user"), scope.get("session"), self._last.login
        if user is not self._last.scope_user and name_of(user) != login.name:
            login = Login.of(user, session)
        return Snapshot(user, login, session.session_key if login.session_class else None)

    def judge(self, snapshot: Snapshot) -> None:
        """Runs in the database thread."""
        snapshot.judge(self._last)
        if self._asks_consumer and snapshot.login.name and snapshot.is_valid:
            ask = self._consumer.is_signed_in
            ask = async_to_sync(ask) if inspect.iscoroutinefunction(ask) else ask
            snapshot.has_left = not ask(snapshot.make_user() if snapshot.row else snapshot.scope_user)


class _Batch:
    """The identities that will be verified in one trip to the database thread."""

    # There is an entry for as long as a task makes those trips.
    _waiting: dict[tuple[asyncio.AbstractEventLoop, Realm], deque[_Batch]] = {}

    def __init__(self) -> None:
        self._identities: set[Identity] = set()
        self._snapshots: dict[Identity, Snapshot] = {}
        self._errors: dict[Identity, Exception] = {}
        self._done = asyncio.Event()

    @classmethod
    async def join(cls, identity: Identity, realm: Realm) -> Snapshot:
        key = asyncio.get_running_loop(), realm
        if key not in cls._waiting:
            cls._waiting[key] = deque()
            task = spawn(cls._work(key))
            task.add_done_callback(lambda _: task.cancelled() and cls._waiting.pop(key, None))
        batches = cls._waiting[key]
        if not batches or len(batches[-1]._identities) >= MOST_IN_A_BATCH:
            batches.append(cls())
        batch = batches[-1]
        batch._identities.add(identity)
        await batch._done.wait()
        if identity in batch._errors:
            raise batch._errors[identity]
        return batch._snapshots[identity]

    @classmethod
    async def _work(cls, key: tuple[asyncio.AbstractEventLoop, Realm]) -> None:
        # This task works for many calls, and began in the context of one.
        on_saved.set(None)
        while batches := cls._waiting[key]:
            batch = batches.popleft()
            try:
                await database_sync_to_async(batch._look_up)()
            except Exception as error:
                batch._errors = dict.fromkeys(batch._identities, error)
            batch._done.set()
        del cls._waiting[key]

    def _look_up(self) -> None:
        """Where the project's own code raises, that fails one socket alone."""
        for identity in self._identities:
            try:
                self._snapshots[identity] = identity.start_snapshot()
            except Exception as error:
                self._errors[identity] = error
        load(self._snapshots.values())
        for identity, snapshot in self._snapshots.items():
            try:
                identity.judge(snapshot)
            except Exception as error:
                self._errors[identity] = error
