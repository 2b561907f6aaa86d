"""The table of receipts. Everything here but `Ticket` runs in the database thread."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from django.apps import apps
from django.db import DatabaseError, IntegrityError, connections, router

from dcrf_sdk.conf import setting
from dcrf_sdk.db.sql import RECEIPTS_TABLE
from dcrf_sdk.errors import Error, UnknownOutcome
from dcrf_sdk.frames import Key
from dcrf_sdk.hashing import is_keyed_hash, keyed_hash

SECRET = ""
REQUEST_HASH_SIZE = 32
CLEARING_INTERVAL = 60
MOST_CLEARED = 500

_last_cleared: dict[str, float] = {}


class MissingTable(Error):
    default_detail = (
        f'The write did not run, because the table {RECEIPTS_TABLE} is missing. Run "manage.py migrate".'
    )


@dataclass(frozen=True)
class Found:
    owner: str
    request: str
    reply: str | None
    expires: int


class Ticket:
    """What identifies a write in the table. How these hashes are made is part of the stored format."""

    def __init__(self, consumer: str, key: Key, owner: str, request: list[Any]) -> None:
        # These two are not keyed, so that a new SECRET_KEY cannot hide a receipt and let its write run again.
        # A fresh key is unique by itself. So another user's repeat finds the receipt, and is refused, and
        # a repeat also finds it after a deployment that has renamed the consumer.
        self.id = _sha256([consumer, key.text, owner] if key.is_chosen else [key.text])
        self.owner = _sha256(owner)
        self.lifetime: float = setting("IDEMPOTENCY_KEY_LIFETIME" if key.is_chosen else "RECEIPT_LIFETIME")
        self._request = json.dumps(request, sort_keys=True, default=str)

    def request_hash(self) -> str:
        return keyed_hash("request", self._request, REQUEST_HASH_SIZE)

    def has_request_of(self, found: Found) -> bool:
        return is_keyed_hash(found.request, "request", self._request, REQUEST_HASH_SIZE)


def _sha256(value: Any) -> str:
    return sha256(json.dumps(value).encode()).hexdigest()


def _now() -> int:
    return int(time.time() * 1000)


def _receipts() -> Any:
    """The manager, on the database for writes, since a replica may lag."""
    model = apps.get_model("dcrf_sdk", "Receipt")
    return model.objects.db_manager(router.db_for_write(model))


def _execute(sql: str, params: list[Any]) -> None:
    """For the two statements that every write costs. Building them with the ORM takes longer than they do."""
    connection = connections[router.db_for_write(apps.get_model("dcrf_sdk", "Receipt"))]
    with connection.cursor() as cursor:
        cursor.execute(sql, params)


def claim(ticket: Ticket, may_insert: bool, replaces_expired: bool) -> Found | None:
    """Returns the write's receipt if it has one, and otherwise commits a claim."""
    try:
        while True:
            if may_insert:
                with suppress(IntegrityError):
                    _execute(
                        f"INSERT INTO {RECEIPTS_TABLE} (id, owner, request, expires) VALUES (%s, %s, %s, %s)",
                        [
                            ticket.id,
                            ticket.owner,
                            ticket.request_hash(),
                            _now() + int(ticket.lifetime * 1000),
                        ],
                    )
                    return None
            found = find(ticket)
            if found is not None and replaces_expired and found.expires < _now():
                _receipts().filter(id=ticket.id, expires=found.expires).delete()
            elif found is not None:
                return found
            elif not may_insert:
                raise UnknownOutcome("It is so old that its receipt may have been cleared.")
    except DatabaseError as error:
        if _is_table_missing():
            raise MissingTable from error
        raise


def find(ticket: Ticket) -> Found | None:
    rows = _receipts().filter(id=ticket.id).values_list("owner", "request", "reply", "expires")
    return next((Found(*row) for row in rows), None)


def store(ticket: Ticket, reply: str) -> None:
    _execute(f"UPDATE {RECEIPTS_TABLE} SET reply = %s WHERE id = %s", [reply, ticket.id])
    _clear_expired()


def release(ticket: Ticket) -> None:
    _receipts().filter(id=ticket.id).delete()


def _clear_expired() -> None:
    alias = router.db_for_write(apps.get_model("dcrf_sdk", "Receipt"))
    interval = min(CLEARING_INTERVAL, setting("RECEIPT_LIFETIME"))
    if time.monotonic() - _last_cleared.get(alias, -interval) < interval:
        return
    expired = _receipts().filter(expires__lt=_now())
    ids = list(expired.values_list("id", flat=True)[:MOST_CLEARED])
    if ids:
        expired.filter(id__in=ids).delete()
    # After a full batch, the next write clears more.
    if len(ids) < MOST_CLEARED:
        _last_cleared[alias] = time.monotonic()


def _is_table_missing() -> bool:
    try:
        return RECEIPTS_TABLE not in connections[_receipts().db].introspection.table_names()
    except DatabaseError:
        return False
