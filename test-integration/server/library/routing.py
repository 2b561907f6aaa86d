from channels.auth import AuthMiddlewareStack
from channels.security.websocket import AllowedHostsOriginValidator
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.urls import path
from djangochannelsrestframework.consumers import view_as_consumer

from .consumers import accounts, actions, crud, lists, observers, touchy
from .tokens import QueryTokenMiddleware


def multiplex(**consumers):
    # Streams passed to as_asgi() land in a dictionary that all multiplexers share. A subclass has its own.
    class Multiplexer(AsyncJsonWebsocketDemultiplexer):
        applications = {stream: consumer.as_asgi() for stream, consumer in consumers.items()}

    return Multiplexer.as_asgi()


everything = multiplex(
    books=crud.BookConsumer,
    books_by_pk=crud.BookByPkConsumer,
    shelved_books=crud.ShelvedBookConsumer,
    paged_books=lists.PagedBookConsumer,
    streamed_books=lists.StreamedBookConsumer,
    numbered_books=lists.NumberedBookConsumer,
    cursor_books=lists.CursorBookConsumer,
    unpaged_streamed_books=lists.UnpagedStreamedBookConsumer,
    numbered_streamed_books=lists.NumberedStreamedBookConsumer,
    has_next_books=lists.HasNextBookConsumer,
    ruled_books=touchy.RuledBookConsumer,
    plain=touchy.PlainConsumer,
    read_only_books=accounts.ReadOnlyBookConsumer,
    notes=crud.NoteConsumer,
    articles=crud.ArticleConsumer,
    stock_articles=crud.StockArticleConsumer,
    shapes=observers.ShapeConsumer,
    tools=actions.ToolConsumer,
    greeting=view_as_consumer(actions.GreetingView.as_view()),
    sign_in=accounts.SignInConsumer,
)
members = multiplex(members=accounts.MemberConsumer)

routes = [
    path("ws/", everything),
    path("ws/books/", crud.BookConsumer.as_asgi()),
    path("ws/tools/", actions.ToolConsumer.as_asgi()),
    path("ws/binary/", actions.BinaryConsumer.as_asgi()),
    path("ws/plain/", touchy.PlainConsumer.as_asgi()),
    path("ws/eager/", observers.EagerConsumer.as_asgi()),
    path("ws/late/", multiplex(tools=actions.ToolConsumer, late=actions.LateConsumer)),
    path("ws/refusing/", multiplex(tools=actions.ToolConsumer, members=accounts.MemberConsumer)),
    path("ws/token/", QueryTokenMiddleware(members)),
    path("ws/session/", AllowedHostsOriginValidator(AuthMiddlewareStack(members))),
    path("ws/own/", AuthMiddlewareStack(multiplex(books=accounts.OwnBookConsumer))),
]
