"""Routes to consumers whose events mislead, as they do in ordinary projects."""

from channels.auth import AuthMiddlewareStack
from django.urls import path

from library.routing import multiplex

from . import consumers, paged

boards = multiplex(
    notes=consumers.NoteConsumer,
    cards=consumers.CardConsumer,
    key_notes=consumers.KeyNoteConsumer,
    own_notes=consumers.OwnNoteConsumer,
    soft_notes=consumers.SoftNoteConsumer,
    newest_notes=consumers.NewestNoteConsumer,
    open_notes=consumers.OpenNoteConsumer,
    throttled_notes=consumers.ThrottledNoteConsumer,
    offset_notes=paged.OffsetNoteConsumer,
    cursor_notes=paged.CursorNoteConsumer,
    numbered_notes=paged.NumberedNoteConsumer,
    streamed_notes=paged.StreamedNoteConsumer,
    unpaged_streamed_notes=paged.UnpagedStreamedNoteConsumer,
    replies=consumers.ReplyConsumer,
    tags=consumers.TagConsumer,
)

routes = [
    path("ws/boards/", AuthMiddlewareStack(boards)),
    path("ws/cards/", AuthMiddlewareStack(consumers.CardConsumer.as_asgi())),
    path("ws/key-cards/", AuthMiddlewareStack(consumers.KeyCardConsumer.as_asgi())),
]
