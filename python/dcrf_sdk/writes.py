"""Runs a write that has a key at most once, however often and wherever it arrives."""

from __future__ import annotations

import asyncio
import logging
import time
from contextvars import Context, copy_context
from typing import TYPE_CHECKING, Any

from channels.db import database_sync_to_async
from channels.exceptions import StopConsumer
from rest_framework.exceptions import APIException

from dcrf_sdk import frames, receipts
from dcrf_sdk.calls import Call, is_detached
from dcrf_sdk.conf import setting
from dcrf_sdk.errors import BadRequest, Error, SignedOut, UnknownOutcome
from dcrf_sdk.frames import Reply
from dcrf_sdk.receipts import Found, MissingTable, Ticket
from dcrf_sdk.tasks import spawn

if TYPE_CHECKING:
    from dcrf_sdk.streams import Stream

logger = logging.getLogger("dcrf_sdk")

# A repeat that is older than this share of a receipt's lifetime may have lost its receipt.
SAFE_SHARE_OF_LIFETIME = 0.9
# In seconds.
FIRST_POLL, LONGEST_POLL = 0.01, 0.25
STORING_DELAYS = (0, 0.1, 1, 5)


class Write:
    def __init__(self, stream: Stream, call: Call, key: frames.Key) -> None:
        self._stream = stream
        self._consumer = stream.consumer
        self._call = call
        self._key = key
        self._user = ""
        self._context = copy_context()
        # Set when the consumer may take its next frame.
        self._handled = asyncio.Event()
        self._context_after = Context()
        self._stops_consumer = False
        self._held_refusal: Reply | None = None

    async def handle(self) -> None:
        # A task of its own, since a closing socket cancels the consumer's.
        spawn(self._work()).add_done_callback(lambda _: self._handled.set())
        await self._handled.wait()
        # What an action sets in its context, such as a language, lasts for the socket.
        for variable, value in self._context_after.items():
            variable.set(value)
        if self._stops_consumer:
            raise StopConsumer

    async def _work(self) -> None:
        try:
            ticket = await self._ticket()
            found = await self._claim(ticket)
            if found is not None:
                await self._replay(found)
            else:
                await self._run(ticket)
        except StopConsumer:
            self._stops_consumer = True
        except Exception as error:
            await self._stream.refuse(self._call, self._explained(error))

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, MissingTable):
            logger.error("%s", error.detail)
        if isinstance(error, Error) or self._key.age is None:
            return error
        logger.error("The receipt of a repeated write could not be read.", exc_info=error)
        return UnknownOutcome("Its receipt could not be read.", status=500)

    async def _ticket(self) -> Ticket:
        identity, key, cls = self._stream.identity, self._key, type(self._consumer)
        await identity.verify()
        if key.user is not None and not identity.has_tag(key.user):
            raise UnknownOutcome("The socket is now signed in as somebody else.", status=403)
        self._user = identity.name
        owner, request = identity.name, [self._call.action, self._consumer.scope.get("path")]
        if key.is_chosen:
            owner = owner or await database_sync_to_async(_session_name)(self._consumer.scope.get("session"))
            request.append(self._call.arguments)
            if not owner and key.age is not None:
                raise UnknownOutcome("Nobody is signed in any more.", status=403)
            if not owner:
                raise BadRequest("An idempotencyKey needs a signed-in user or a session.")
        return Ticket(f"{cls.__module__}.{cls.__qualname__}", key, owner, request)

    async def _claim(self, ticket: Ticket) -> Found | None:
        """Returns None once this sending has the claim, and otherwise the receipt that it must go by."""
        age = self._key.age
        may_insert = age is None or age < ticket.lifetime * 1000 * SAFE_SHARE_OF_LIFETIME
        replaces_expired = self._key.is_chosen and age is None
        deadline = time.monotonic() + setting("RECEIPT_WAIT")
        while True:
            found: Found | None = await database_sync_to_async(receipts.claim)(
                ticket, may_insert, replaces_expired
            )
            if found is None:
                return None
            if found.owner != ticket.owner:
                raise UnknownOutcome("It was first sent by somebody else.", status=403)
            if not ticket.has_request_of(found):
                if age is not None and not self._key.is_chosen:
                    raise UnknownOutcome("It was first sent as another action, or on another route.")
                raise Error("This key was already used with another action, route or arguments.", 409)
            if found.reply is not None:
                return found
            await self._wait_for_reply(ticket, deadline)
            # The claim may be gone. A refusal frees a caller's key, but any other has expired.
            may_insert = may_insert and self._key.is_chosen

    async def _wait_for_reply(self, ticket: Ticket, deadline: float) -> None:
        # Later writes wait too, and so keep their order, unless they would not have for the first run.
        if is_detached(self._consumer, self._call.action):
            self._handled.set()
        delay = FIRST_POLL
        while time.monotonic() < deadline and self._stream.is_open:
            await asyncio.sleep(delay)
            delay = min(delay * 2, LONGEST_POLL)
            found = await database_sync_to_async(receipts.find)(ticket)
            if found is None or found.reply is not None:
                await self._stream.identity.verify()
                return
        raise UnknownOutcome("Its first run has not replied in time.")

    async def _admit(self, consumer: Any) -> None:
        # Another stream, or a later call, may have signed somebody in while this write waited.
        if self._stream.identity.name != self._user:
            raise SignedOut
        self._stream.identity.renew_user()
        await self._stream.admit(consumer)

    async def _replay(self, found: Found) -> None:
        try:
            await self._admit(self._consumer)
            await self._consumer.check_permissions(self._call.action, **self._call.arguments)
        except Exception as error:
            if not isinstance(error, APIException):
                logger.info("The permission check of a repeated write raised.", exc_info=True)
            raise UnknownOutcome("Its reply is withheld, as it is not permitted now.", status=403) from error
        reply = Reply.parse(found.reply)
        if reply is None or self._call.action in self._consumer.secret_actions:
            raise UnknownOutcome("Its reply is secret, and was not kept.")
        await self._stream.send_reply(self._call, reply)

    async def _run(self, ticket: Ticket) -> None:
        call, consumer = self._call, self._consumer
        call.on_reply = lambda reply: self._replied(ticket, reply)
        earlier = set(consumer.detached_tasks)
        await call.perform(consumer, self._admit)
        self._context_after = copy_context()

        started = [task for task in consumer.detached_tasks if task not in earlier]
        if is_detached(consumer, call.action):
            # DCRF cancels what is in this list when the socket closes.
            consumer.detached_tasks[:] = [task for task in consumer.detached_tasks if task in earlier]
        if started and (not call.has_replied or is_detached(consumer, call.action)):
            self._handled.set()
            await asyncio.wait(started)
            if not call.has_replied and any(task.cancelled() for task in started):
                return
        if not call.has_replied:
            if any(task.exception() for task in started):
                await self._stream.refuse(call, Error())
            else:
                await self._stream.acknowledge(call)

        if self._held_refusal is not None:
            # The client may use the key again as soon as it has this reply.
            await self._keep(ticket, self._held_refusal if call.has_saved else None)
            call.has_replied, call.on_reply = False, None
            await self._stream.send_reply(call, self._held_refusal)

    def _replied(self, ticket: Ticket, reply: Reply) -> bool:
        if self._key.is_chosen and 400 <= reply.status < 500 and not self._call.has_saved:
            self._held_refusal = reply
            return False
        # Not awaited, and not in this context: the action may be replying from inside a transaction.
        spawn(self._keep(ticket, reply), self._context)
        return True

    async def _keep(self, ticket: Ticket, reply: Reply | None) -> None:
        """Stores the reply, or with None frees the key."""
        is_secret = self._call.action in self._consumer.secret_actions
        for delay in STORING_DELAYS:
            await asyncio.sleep(delay)
            try:
                if reply is None:
                    await database_sync_to_async(receipts.release)(ticket)
                else:
                    text = receipts.SECRET if is_secret else frames.join(reply.fields)
                    await database_sync_to_async(receipts.store)(ticket, text)
                return
            except Exception:
                if delay == STORING_DELAYS[-1]:
                    logger.exception("A receipt could not be stored. A repeat will not learn the outcome.")


def _session_name(session: Any) -> str:
    if session is None:
        return ""
    # Loading a session drops a key that the store does not know.
    session.keys()
    return f"session:{session.session_key}" if session.session_key else ""
