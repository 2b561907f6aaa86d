"""Routes to consumers whose events mislead, as they do in ordinary projects."""

from channels.auth import AuthMiddlewareStack
from django.urls import path

from library.routing import multiplex

from . import consumers, paged

STREAMS = dict(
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


async def some_streams(scope, receive, send):
    """A multiplexer starts every consumer for every socket, so a test names the few that it needs."""
    names = scope["url_route"]["kwargs"]["names"].split(",")
    await multiplex(**{name: STREAMS[name] for name in names})(scope, receive, send)


routes = [
    path("ws/boards/", AuthMiddlewareStack(multiplex(**STREAMS))),
    path("ws/boards/<names>/", AuthMiddlewareStack(some_streams)),
    path("ws/cards/", AuthMiddlewareStack(consumers.CardConsumer.as_asgi())),
    path("ws/key-cards/", AuthMiddlewareStack(consumers.KeyCardConsumer.as_asgi())),
]
