"""Observers whose group is the board, and whose events hold more or less of a note."""

from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.observer import model_observer

from .models import Note, Reply
from .serializers import CardSerializer, NoteSerializer


def board_observer(name, model, serialize=None):
    """A consumer must hold it under this name. With no `serialize`, its events hold only `pk`."""

    async def forward(self, data, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data=data, request_id=request_id)

    forward.__name__ = name
    observer = model_observer(model)(forward)
    observer.groups_for_signal(lambda _, instance, **kwargs: [f"board-{instance.board}"])
    observer.groups_for_consumer(lambda _, board, **kwargs: [f"board-{board}"])
    if serialize:
        observer.serializer(lambda _, instance, action, **kwargs: serialize(instance))
    return observer


def whole_note(note):
    return dict(NoteSerializer(note).data)


class WatchesBoards:
    note_changed = board_observer("note_changed", Note, whole_note)
    card_changed = board_observer("card_changed", Note, lambda note: dict(CardSerializer(note).data))
    key_changed = board_observer("key_changed", Note)
    likes_changed = board_observer("likes_changed", Note, lambda note: {"id": note.id, "likes": note.likes})
    reply_changed = board_observer("reply_changed", Reply)

    observer = "note_changed"

    @action()
    async def watch(self, request_id, board, **kwargs):
        await getattr(self, self.observer).subscribe(request_id=request_id, board=board)
        return None, 201

    @action()
    async def unwatch(self, request_id, board, **kwargs):
        await getattr(self, self.observer).unsubscribe(request_id=request_id, board=board)
        return None, 204

    @action()
    async def join(self, request_id, board, **kwargs):
        """Never replies, and nothing undoes it."""
        await self.key_changed.subscribe(request_id=request_id, board=board)

    @action()
    async def join_under_own_id(self, board, **kwargs):
        await self.key_changed.subscribe(request_id=f"board-{board}", board=board)
        return None, 201
