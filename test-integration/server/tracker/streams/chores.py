"""Writes of every kind, which log each of their runs, and which a test can hold up half way."""

import asyncio
import os
import time
import uuid
from datetime import date
from decimal import Decimal

from channels.db import database_sync_to_async
from django.db.models import F
from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.permissions import BasePermission
from rest_framework.exceptions import ValidationError

from dcrf_sdk.consumers import LiveMixin

from ..models import Issue
from ..models.chores import ChoreHold, ChoreRun
from .issues import IssueConsumer

POLL_SECONDS = 0.02


class Chores(AsyncAPIConsumer):
    """With no mixin of ours."""

    def log(self, name):
        return ChoreRun.objects.create(user=self.scope["user"].get_username(), name=name).pk

    def is_held(self):
        return ChoreHold.objects.filter(user=self.scope["user"].get_username()).exists()

    def wait(self):
        while self.is_held():
            time.sleep(POLL_SECONDS)

    async def log_slowly(self, name):
        await database_sync_to_async(self.log)(f"begin {name}")
        while await database_sync_to_async(self.is_held)():
            await asyncio.sleep(POLL_SECONDS)
        return await database_sync_to_async(self.log)(f"end {name}")

    @action()
    def note(self, name, **kwargs):
        return {"run": self.log(name), "worker": os.getpid()}, 200

    @action()
    def note_strictly(self, name, action, request_id):
        """Takes no further argument, so a stray field would be an exception."""
        return {"run": self.log(name)}, 200

    @action()
    def note_silently(self, name, **kwargs):
        self.log(name)

    @action(detached=True)
    async def note_detached(self, name, **kwargs):
        return {"run": await database_sync_to_async(self.log)(name)}, 200

    @action()
    async def note_by_hand(self, name, action, request_id, **kwargs):
        run = await database_sync_to_async(self.log)(name)
        await self.reply(action=action, data={"run": run}, request_id=request_id)
        await self.reply(action=action, data="and a second reply", request_id=request_id)

    @action()
    async def slow(self, name, **kwargs):
        return {"run": await self.log_slowly(name)}, 200

    @action()
    def slow_sync(self, name, **kwargs):
        self.log(f"begin {name}")
        self.wait()
        return {"run": self.log(f"end {name}")}, 200

    @action(detached=True)
    async def slow_detached(self, name, **kwargs):
        return {"run": await self.log_slowly(name)}, 200

    @action(detached=True)
    async def slow_detached_silently(self, name, **kwargs):
        await self.log_slowly(name)

    @action()
    def refuse_after_saving(self, name, **kwargs):
        self.log(name)
        raise ValidationError("Too late.")

    @action(atomic=True)
    def refuse_while_held(self, name, **kwargs):
        """Its refusal rolls back what it had saved."""
        run = self.log(name)
        if self.is_held():
            raise ValidationError("Not now.")
        return {"run": run}, 200

    @action(detached=True)
    async def refuse_detached(self, name, **kwargs):
        await database_sync_to_async(self.log)(name)
        raise ValidationError("Too late.")

    @action()
    def crash_after_saving(self, name, **kwargs):
        self.log(name)
        raise RuntimeError("A bug in an action")

    @action()
    async def hang_up_after_saving(self, name, **kwargs):
        await database_sync_to_async(self.log)(name)
        await self.close(4003)

    @action()
    def reply_awkwardly(self, **kwargs):
        """Values that a database's JSON column, or a second encoding, would change or refuse."""
        self.log("awkward")
        return {
            "zebra": [uuid.UUID(int=1), date(2020, 1, 2), Decimal("1.5")],
            "ant": [2**63 - 1, 1e100, "nul \x00, emoji \U0001f600"],
        }, 200

    @action()
    def reply_at_length(self, length, **kwargs):
        self.log("long")
        return "x" * length, 200

    @action()
    def make_token(self, **kwargs):
        self.log("token")
        return "the-secret-token", 200

    @action()
    async def echo(self, value, **kwargs):
        return value, 200

    @action()
    async def watch(self, **kwargs):
        return None, 201


class IsInProject(BasePermission):
    """Guards the calls that name a project."""

    @database_sync_to_async
    def has_permission(self, scope, consumer, action, project=None, **kwargs):
        return project is None or scope["user"].projects.filter(pk=project).exists()


class ChoreConsumer(IssueConsumer, Chores):
    permission_classes = (*IssueConsumer.permission_classes, IsInProject)
    secret_actions = ["make_token"]

    def perform_create(self, serializer, **kwargs):
        self.log("create")
        serializer.save()

    def perform_update(self, serializer, **kwargs):
        self.log("update")
        serializer.save()

    def perform_patch(self, serializer, **kwargs):
        self.log("patch")
        serializer.save()

    def perform_delete(self, instance, **kwargs):
        self.log("delete")
        instance.delete()

    @action()
    def leave(self, project, **kwargs):
        self.scope["user"].projects.remove(project)
        return {"run": self.log("leave")}, 200


class LingeringChoreConsumer(ChoreConsumer):
    """Its writes commit, and are then held up. They are detached, so reads see them long before the reply."""

    @action(detached=True)
    async def create(self, **kwargs):
        reply = await super().create(**kwargs)
        await self.log_slowly("reply")
        return reply

    @action(detached=True)
    async def vote(self, pk, **kwargs):
        await Issue.objects.filter(pk=pk).aupdate(votes=F("votes") + 1)
        await self.log_slowly("reply")
        return None, 200


class PublicChoreConsumer(LiveMixin, Chores):
    """Open to visitors."""


STREAMS = {
    "chores": ChoreConsumer,
    "lingering_chores": LingeringChoreConsumer,
    "public_chores": PublicChoreConsumer,
    "stock_chores": Chores,
}
