import asyncio
import time

from channels.db import database_sync_to_async
from django.db import transaction
from django.db.models import F, Sum
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from rest_framework.exceptions import PermissionDenied, Throttled

from library.consumers.crud import CrudConsumer

from .models import Note, Reply, Tag
from .observers import WatchesBoards
from .serializers import CardSerializer, NoteSerializer, ReplySerializer, TagSerializer


class NoteConsumer(WatchesBoards, CrudConsumer):
    """Its list takes `search`, which its observer knows nothing of."""

    queryset = Note.objects.filter(is_deleted=False).prefetch_related("tags")
    serializer_class = NoteSerializer
    planned_writes = ()

    def filter_queryset(self, queryset, board=None, search=None, newest_first=False, **kwargs):
        if board is not None:
            queryset = queryset.filter(board=board)
        if search:
            queryset = queryset.filter(title__icontains=search)
        return queryset.order_by("-id") if newest_first else queryset

    def get_queryset(self, action=None, board=None, **kwargs):
        if action == "list" and self.planned_writes:
            write, *self.planned_writes = self.planned_writes
            for _ in range(write.get("add", 0)):
                Note.objects.create(title="Arrived", board=board)
            Note.objects.filter(pk__in=write.get("remove", [])).delete()
        return super().get_queryset(**kwargs)

    def perform_create(self, serializer, **kwargs):
        serializer.save(owner=self.scope["user"].username)

    @action()
    async def plan_writes(self, writes, **kwargs):
        """Makes one write before each of the next lists, as other users would between two pages."""
        self.planned_writes = writes
        return None, 200

    @action()
    def fill(self, board, count, **kwargs):
        """Adds rows without sending a signal."""
        owner = self.scope["user"].username
        Note.objects.bulk_create(Note(title=f"Note {n}", board=board, owner=owner) for n in range(count))
        return None, 201

    @action()
    def like(self, pk, **kwargs):
        note = self.get_object(pk=pk)
        note.likes += 1
        note.save()
        return None, 200

    @action(detached=True)
    async def like_slowly(self, pk, **kwargs):
        """Its event comes long before its reply."""
        await self.like(pk=pk)
        await asyncio.sleep(1)
        return None, 200

    @action()
    def like_all(self, board, **kwargs):
        for note in Note.objects.filter(board=board):
            note.likes += 1
            note.save()
        return None, 200

    @action()
    def like_all_at_once(self, board, **kwargs):
        """Sends no signal."""
        Note.objects.filter(board=board).update(likes=F("likes") + 1)
        return None, 200

    @action()
    async def like_for_a_while(self, pk, seconds, **kwargs):
        """Saves its progress, and holds the consumer up meanwhile."""
        note = await database_sync_to_async(self.get_object)(pk=pk)
        for _ in range(seconds * 2):
            note.likes += 1
            await note.asave()
            await asyncio.sleep(0.5)
        return None, 200

    @action()
    def load(self, pk, **kwargs):
        self.loaded = self.get_object(pk=pk)
        return None, 200

    @action()
    def like_loaded(self, **kwargs):
        """The event holds the other fields as they were at `load`."""
        self.loaded.likes += 1
        self.loaded.save(update_fields=["likes"])
        return None, 200

    @action()
    def liked(self, board, **kwargs):
        notes = self.get_queryset().filter(board=board, likes__gt=0).order_by("-likes", "id")
        return self.get_serializer(instance=notes, many=True, action_kwargs=kwargs).data, 200

    @action()
    def totals(self, board, **kwargs):
        likes = Note.objects.filter(board=board).aggregate(sum=Sum("likes", default=0))["sum"]
        return {"likes": likes, "replies": Reply.objects.filter(board=board).count()}, 200

    @action(detached=True)
    async def watch_later(self, request_id, board, refuse=False, **kwargs):
        await asyncio.sleep(1.5)
        if refuse:
            raise PermissionDenied()
        return await self.watch(request_id=request_id, board=board)


class CardConsumer(NoteConsumer):
    """Its events are exactly the rows of its list."""

    serializer_class = CardSerializer
    observer = "card_changed"

    def get_queryset(self, **kwargs):
        return Note.objects.all()

    @transaction.atomic
    def perform_patch(self, serializer, send_mail=False, **kwargs):
        if send_mail:
            transaction.on_commit(lambda: time.sleep(0.5))  # The event waits behind it.
        serializer.save()


class KeyCardConsumer(CardConsumer):
    observer = "key_changed"


class KeyNoteConsumer(NoteConsumer):
    observer = "key_changed"


class OwnNoteConsumer(NoteConsumer):
    def get_queryset(self, **kwargs):
        return super().get_queryset(**kwargs).filter(owner=self.scope["user"].username)


class SoftNoteConsumer(NoteConsumer):
    def perform_delete(self, instance, **kwargs):
        instance.is_deleted = True
        instance.save()


class NewestNoteConsumer(NoteConsumer):
    @action()
    def list(self, board, **kwargs):
        notes = self.get_queryset().filter(board=board).order_by("-id")[:3]
        return self.get_serializer(instance=notes, many=True, action_kwargs=kwargs).data, 200


class OpenNoteConsumer(KeyNoteConsumer):
    """A closed note can be retrieved, and is not listed."""

    def filter_queryset(self, queryset, action=None, **kwargs):
        queryset = super().filter_queryset(queryset, **kwargs)
        return queryset.filter(state="open") if action == "list" else queryset


class ThrottledNoteConsumer(NoteConsumer):
    observer = "likes_changed"
    reads = 0

    async def check_permissions(self, action, **kwargs):
        if action in ("list", "retrieve"):
            self.reads += 1
            if self.reads > 15:
                raise Throttled()


class ReplyConsumer(WatchesBoards, mixins.CreateModelMixin, mixins.DeleteModelMixin, GenericAsyncAPIConsumer):
    queryset = Reply.objects.all()
    serializer_class = ReplySerializer
    observer = "reply_changed"


class TagConsumer(mixins.CreateModelMixin, GenericAsyncAPIConsumer):
    queryset = Tag.objects.all()
    serializer_class = TagSerializer
