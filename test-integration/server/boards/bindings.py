"""The same notes over channels-binding, under the stream names that the DCRF consumers have."""

import asyncio
import time

from channels_binding.bindings import AsyncBinding, bind
from django.db import transaction

from .models import Note, Tag
from .serializers import NoteSerializer


class NoteMethods:
    model = Note
    form_fields = ["title", "board", "state", "likes", "tags"]
    post_save_connect = True
    post_delete_connect = True

    async def filter_queryset(self, request, queryset, filters):
        lookups = {"board": "board", "search": "title__icontains"}
        queryset = queryset.filter(await self.and_filters(lookups, filters))
        return queryset.order_by("-id") if filters.get("newest_first") else queryset

    async def serialize_retrieve(self, request, instance):
        if instance.pk is None:
            return {}
        return dict(NoteSerializer(instance, context={"scope": request.consumer.scope}).data)

    async def save_form(self, request, form):
        form.instance.owner = form.instance.owner or request.consumer.user.username
        return form.save()

    @bind("fill")
    async def fill(self, request):
        board, count, owner = request.data["board"], request.data["count"], request.consumer.user.username
        Note.objects.bulk_create(Note(title=f"Note {n}", board=board, owner=owner) for n in range(count))
        return True


class NoteBinding(NoteMethods, AsyncBinding):
    stream = "boards.notes"

    @bind("load")
    async def load(self, request):
        self.loaded = await self.get_object(request)
        return True

    @bind("like_loaded")
    async def like_loaded(self, request):
        self.loaded.likes += 1
        self.loaded.save(update_fields=["likes"])
        return True

    @bind("rename_in_transaction")
    async def rename_in_transaction(self, request):
        """As a view under ATOMIC_REQUESTS would, with more to do after the save."""

        @transaction.atomic
        def rename():
            note = Note.objects.get(pk=request.data["id"])
            note.title = request.data["title"]
            note.save()
            time.sleep(0.8)

        work = asyncio.create_task(asyncio.to_thread(rename))
        while not work.done():
            await asyncio.sleep(0.01)  # The in-memory layer cannot wake this loop from another thread.
        await work
        return True


class OwnNoteBinding(NoteMethods, AsyncBinding):
    stream = "boards.own_notes"

    async def get_queryset(self, request):
        return Note.objects.filter(owner=request.consumer.user.username)


class SoftNoteBinding(NoteMethods, AsyncBinding):
    """Like the stock delete, this one has no reply. Its only sign is the event of a save."""

    stream = "boards.soft_notes"

    async def get_queryset(self, request):
        return Note.objects.filter(is_deleted=False)

    @bind("delete")
    async def delete(self, request):
        note = await self.get_object(request)
        note.is_deleted = True
        note.save()


class NewestNoteBinding(NoteMethods, AsyncBinding):
    stream = "boards.newest_notes"

    async def order_queryset(self, request, queryset, order):
        return queryset.order_by("-id")[:3]


class OpenNoteBinding(NoteMethods, AsyncBinding):
    """A closed note can be retrieved, and is not listed."""

    stream = "boards.open_notes"

    @bind("delete")
    async def delete(self, request):
        note = await self.get_object(request)
        note.state = "closed"
        note.save()
        return True

    async def filter_queryset(self, request, queryset, filters):
        return await super().filter_queryset(request, queryset.filter(state="open"), filters)


class TagBinding(AsyncBinding):
    model = Tag
    stream = "boards.tags"
    form_fields = ["name"]
