"""Who gets an answer: the user as the database has them now, after the permission classes."""

import asyncio
import threading
from contextlib import suppress
from contextvars import ContextVar

import pytest
from channels import auth as channels_auth
from channels.auth import AuthMiddlewareStack
from channels.db import database_sync_to_async
from channels.layers import get_channel_layer
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.contrib.auth.models import Permission, User
from django.contrib.sessions.models import Session
from django.core.exceptions import PermissionDenied
from django.db import connections
from django.utils import timezone, translation
from django.utils.functional import SimpleLazyObject, cached_property
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.mixins import PaginatedModelListMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from djangochannelsrestframework.permissions import AllowAny, BasePermission
from notes.consumers import Notes, SharedNotes, runs
from notes.models import Note
from rest_framework import permissions as drf
from support import connect, key, outcome, person, queries, run, unannounced, until

LEFT = (403, ["You are no longer signed in."])


def as_is(app):
    return app


def guarded_by(*classes, base=Notes):
    return type(base)("Guarded", (base,), {"permission_classes": classes})


class Chat(Notes):
    """It joins a group as it connects, and passes on whatever is sent there."""

    handled = 0

    async def connect(self):
        await self.add_group(self.scope["group"])
        await self.accept()

    async def said(self, message):
        await self.send_json({"said": message["text"]})
        Chat.handled += 1


async def say(group, text):
    before = Chat.handled
    await get_channel_layer().group_send(group, {"type": "said", "text": text})
    await until(lambda: Chat.handled > before)


def heard(socket):
    return [frame["said"] for frame in socket.frames if "said" in frame]


@pytest.mark.parametrize("consumer", [Notes, SharedNotes])
async def test_losing_access_shows_and_so_does_regaining_it(db, consumer):
    ann = await person("a")
    socket = await connect(consumer, ann)
    read = await socket.live(board=ann.board.pk)
    await run(ann.board.members.clear)
    await until(lambda: not read.texts)
    assert outcome(await socket.call("list", board=ann.board.pk))[0] == read.status
    await run(ann.board.members.add, ann.user)
    await read.shows("a")


async def test_an_answer_is_withheld_if_access_ended_while_it_was_read():
    ann = await person()

    class Slow(SharedNotes):
        shared_actions = []

        def get_queryset(self, **kwargs):
            ann.leaves.set()
            ann.has_left.wait()
            return super().get_queryset(**kwargs)

    ann.leaves, ann.has_left = threading.Event(), threading.Event()
    opening = asyncio.create_task((await connect(Slow, ann)).live(board=ann.board.pk))
    await until(ann.leaves.is_set)
    await run(ann.board.members.clear)
    await run(ann.add, "secret")
    ann.has_left.set()
    assert (await opening).frames[0]["response_status"] == 403


@pytest.mark.parametrize("shared", [[], ["list"]])
async def test_regaining_access_shows_nothing_that_was_read_while_it_was_lost(shared):
    ann, allowed = await person("secret"), [True]

    class Switch(AllowAny):
        async def has_permission(self, scope, consumer, action, **kwargs):
            return allowed[0]

    class Revoking(guarded_by(Switch, base=SharedNotes)):
        shared_actions = shared

        def filter_queryset(self, queryset, **kwargs):
            allowed[0] = len(runs) > 1
            return queryset

    read = await (await connect(Revoking, ann)).live(board=ann.board.pk)
    await unannounced(f"DELETE FROM notes_note WHERE id = {ann.notes[0].pk}")
    allowed[0] = True
    # This wakes the read, and gives its query no reason to run.
    await run(ann.request.session.save)
    await read.shows()
    assert "secret" not in str(read.frames)


async def test_a_check_of_the_consumers_own_runs_before_every_push():
    ann, allowed = await person("a"), [True]

    class Checking(guarded_by(AllowAny, base=SharedNotes)):
        async def check_permissions(self, action, **kwargs):
            if not allowed[0]:
                raise PermissionDenied

    read = await (await connect(Checking, ann)).live(board=ann.board.pk)
    allowed[0] = False
    await run(ann.add, "secret")
    await read.fails_with(403)
    assert len(read.frames) == 2


async def test_permissions_that_the_user_object_would_cache_are_followed():
    class MayView(BasePermission):
        def has_permission(self, scope, consumer, action, **kwargs):
            return consumer.user.has_perm("notes.view_note")

    class Keeping(guarded_by(MayView)):
        async def connect(self):
            self.user = self.scope["user"]
            await self.accept()

    ann = await person("a")
    socket = await connect(Keeping, ann)
    assert (await socket.call("list"))["response_status"] == 403
    read = await socket.live()
    await run(lambda: ann.user.user_permissions.add(Permission.objects.get(codename="view_note")))
    await read.shows("a")
    assert (await socket.call("list"))["response_status"] == 200
    await run(ann.user.user_permissions.clear)
    await read.fails_with(403)


async def test_after_an_unannounced_loss_of_a_field_nothing_more_is_sent(db):
    ann = await person("a", is_staff=True)
    read = await (await connect(guarded_by(drf.IsAdminUser), ann)).live()
    await unannounced(f"UPDATE auth_user SET is_staff = false WHERE id = {ann.user.pk}")
    await run(ann.add, "secret")
    await read.fails_with(403)
    assert len(read.frames) == 2


async def test_a_field_of_the_user_that_the_answer_depends_on_is_followed():
    class ByName(Notes):
        def filter_queryset(self, queryset, **kwargs):
            return queryset.filter(text=self.scope["user"].first_name)

    ann = await person("a", "b", first_name="a")
    read = await (await connect(ByName, ann)).live()
    await run(User.objects.filter(pk=ann.user.pk).update, first_name="b")
    await read.shows("b")


def change_password(who):
    who.user.set_password("another")
    who.user.save()


WAYS_TO_LEAVE = {
    "logout": lambda who: who.log_out(),
    "inactive": lambda who: User.objects.filter(pk=who.user.pk).update(is_active=False),
    "deleted": lambda who: who.user.delete(),
    "password": change_password,
    "expired": lambda who: Session.objects.filter(pk=who.request.session.session_key).update(
        expire_date=timezone.now()
    ),
}


@pytest.mark.parametrize("way", WAYS_TO_LEAVE)
async def test_a_user_who_has_left_gets_nothing_more(way):
    ann, group = await person("a"), key()
    socket = await connect(guarded_by(AllowAny, base=Chat), ann, group=group)
    read = await socket.live()
    await say(group, "before")
    await run(WAYS_TO_LEAVE[way], ann)
    await say(group, "after")
    assert outcome(await socket.call("list")) == LEFT
    assert outcome(await socket.call("create", **ann.new("b"))) == LEFT
    assert outcome(await socket.write("create", key(), **ann.new("b"))) == LEFT
    await read.fails_with(403)
    assert (heard(socket), await run(ann.texts)) == (["before"], ["a"])


async def test_a_quiet_read_hears_of_a_logout_before_the_sweep(db):
    ann, bob = await person(), await person()
    anns, bobs = await (await connect(Notes, ann)).live(), await (await connect(Notes, bob)).live()
    await run(ann.log_out)
    await anns.fails_with(403)
    assert (len(bobs.frames), len(runs)) == (1, 2)


@pytest.mark.parametrize("engine", ["cache", "cached_db", "file"])
async def test_a_logout_shows_with_other_session_engines(engine, configure, tmp_path):
    configure(SESSION_ENGINE=f"django.contrib.sessions.backends.{engine}", SESSION_FILE_PATH=str(tmp_path))
    ann = await person()
    socket = await connect(Notes, ann)
    assert outcome(await socket.call("list")) == (200, [])
    await run(ann.log_out)
    assert outcome(await socket.call("list")) == LEFT


async def test_a_signed_cookie_holds_until_the_password_changes(configure):
    configure(SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies")
    ann = await person()
    socket = await connect(Notes, ann)
    assert outcome(await socket.call("list")) == (200, [])
    await run(change_password, ann)
    assert outcome(await socket.call("list")) == LEFT


async def test_a_new_secret_key_signs_nobody_out(configure):
    ann = await person()
    socket = await connect(Notes, ann)
    configure(SECRET_KEY="new", SECRET_KEY_FALLBACKS=["tests"])
    assert outcome(await socket.call("list")) == (200, [])
    assert await run(ann.request.session.exists, ann.request.session.session_key)


@pytest.mark.parametrize("is_lazy", [False, True])
async def test_a_token_socket_is_judged_by_is_signed_in(is_lazy):
    ann, tokens = await person("a"), {"valid"}

    class ByToken(Notes):
        def is_signed_in(self, user):
            return user == ann.user and user.tenant == "kept" and self.scope["token"] in tokens

    def load():
        user = User.objects.get(pk=ann.user.pk)
        user.tenant = "kept"
        return user

    user = SimpleLazyObject(load) if is_lazy else await run(load)
    socket = await connect(ByToken, middleware=as_is, user=user, token="valid")
    read = await socket.live()
    await read.shows("a")
    tokens.clear()
    await run(ann.add, "secret")
    await read.fails_with(403)
    assert (len(read.frames), outcome(await socket.call("list"))) == (2, LEFT)


async def test_signing_in_and_out_on_one_stream_shows_on_the_others():
    ann = await person("a")

    class Door(guarded_by(AllowAny)):
        @action()
        async def enter(self, **kwargs):
            await channels_auth.login(self.scope, ann.user)
            return None, 200

        @action()
        async def leave(self, **kwargs):
            await channels_auth.logout(self.scope)
            return None, 200

    class Both(AsyncJsonWebsocketDemultiplexer):
        applications = {"door": Door.as_asgi(), "notes": Notes.as_asgi()}

    socket = await connect(Both, stream="notes")
    read = await socket.live()
    entered = await socket.write("enter", key(), stream="door")
    await read.refresh()
    assert read.texts == ["a"]
    assert [read.frames[0]["dcrf_sdk"]["user"], read.frames[-1]["dcrf_sdk"]["user"]] == [
        "",
        entered["dcrf_sdk"]["user"],
    ]
    await socket.call("leave", stream="door")
    await run(ann.add, "secret")
    await read.fails_with(403)
    assert "secret" not in str(socket.frames)


@pytest.mark.parametrize("permission", [drf.IsAuthenticated, drf.IsAuthenticated | drf.IsAdminUser])
@pytest.mark.parametrize("middleware", [AuthMiddlewareStack, as_is])
async def test_drfs_permissions_refuse_calls_and_events_and_not_the_socket(permission, middleware):
    group = key()
    socket = await connect(guarded_by(permission, base=Chat), group=group, middleware=middleware)
    await say(group, "secret")
    assert [(await socket.call("list"))["response_status"], (await socket.live()).status] == [403, 403]
    assert (socket.state, heard(socket)) == ("open", [])


async def test_a_field_of_the_user_can_open_a_shared_read():
    ann = await person("a")
    read = await (await connect(guarded_by(drf.IsAdminUser, base=SharedNotes), ann)).live(board=ann.board.pk)
    await run(User.objects.filter(pk=ann.user.pk).update, is_staff=True)
    await read.shows("a")


async def test_a_user_whom_drf_refused_at_first_recovers():
    ann, group = await person("a"), key()
    socket = await connect(guarded_by(drf.IsAdminUser, base=Chat), ann, group=group)
    read = await socket.live()
    assert read.status == 403
    await run(User.objects.filter(pk=ann.user.pk).update, is_staff=True)
    await read.shows("a")
    await say(group, "welcome")
    assert heard(socket) == ["welcome"]


async def test_dcrfs_can_connect_still_refuses_the_socket():
    class Closed(AllowAny):
        async def can_connect(self, scope, consumer, message=None):
            return False

    assert (await connect(guarded_by(Closed))).state == "closed"


async def test_a_shared_action_runs_once_for_all_and_only_for_the_permitted(db):
    ann, stranger = await person("a"), await person()
    refused = await (await connect(SharedNotes, stranger)).live(board=ann.board.pk)
    assert (refused.status, runs) == (403, [])
    people = [ann, await person(board=ann.board), await person(board=ann.board)]
    reads = [await (await connect(SharedNotes, each)).live(board=ann.board.pk) for each in people]
    await run(ann.add, "b")
    for read in reads:
        await read.shows("a", "b")
    assert (len(runs), len(refused.frames)) == (2, 1)


async def test_one_subscribers_refresh_concerns_the_others_only_if_the_answer_changed():
    ann, checked, ending = await person("a"), [], [""]

    class Counting(AllowAny):
        async def has_permission(self, scope, consumer, action, **kwargs):
            checked.append(scope["name"])
            return True

    class Ending(guarded_by(Counting, base=SharedNotes)):
        def filter_queryset(self, queryset, **kwargs):
            return [Note(text=note.text + ending[0]) for note in queryset]

    first, second = [await (await connect(Ending, name=name)).live(board=ann.board.pk) for name in "12"]
    checked.clear()
    await first.refresh()
    assert checked == ["1"]
    ending[0] = "!"
    await first.refresh()
    await second.shows("a!")


async def test_joining_a_shared_read_gets_what_the_database_has_now():
    ann = await person("a")
    first = await (await connect(SharedNotes, ann)).live(board=ann.board.pk)
    await unannounced(f"UPDATE notes_note SET text = 'b' WHERE id = {ann.notes[0].pk}")
    assert (await (await connect(SharedNotes, ann)).live(board=ann.board.pk)).texts == ["b"]
    await first.shows("b")


@pytest.mark.parametrize(
    ("use", "name"),
    [
        (lambda self: self.scope["user"], 'scope["user"]'),
        (lambda self: self.scope.get("session"), 'scope["session"]'),
        (lambda self: "user" in self.scope, 'scope["user"]'),
        (lambda self: self.get_serializer_context()["scope"]["headers"], 'scope["headers"]'),
        (lambda self: getattr(self, "team", None), "self.team"),
    ],
)
async def test_a_shared_action_cannot_use_what_belongs_to_a_socket(use, name):
    class Mistaken(SharedNotes):
        team = None

        async def connect(self):
            self.team = "red"
            await self.accept()

        def filter_queryset(self, queryset, **kwargs):
            with suppress(Exception):
                use(self)
            return queryset

    ann = await person("a")
    [frame] = (await (await connect(Mistaken, ann)).live(board=ann.board.pk)).frames
    assert (frame["response_status"], frame["dcrf_sdk"]["ended"]) == (500, True)
    assert f"shared_actions, but it used {name}" in frame["errors"][0]


async def test_what_a_plain_call_cached_on_the_consumer_is_not_the_sockets_own():
    """This pins where DCRF keeps its paginator."""

    class Paged(SharedNotes, PaginatedModelListMixin):
        pagination_class = WebsocketLimitOffsetPagination

        @cached_property
        def first_id(self):
            return ann.board.notes.earliest("id").pk

        def filter_queryset(self, queryset, **kwargs):
            return queryset.filter(pk=self.first_id)

    ann = await person("a", "b")
    socket = await connect(Paged, ann)
    await socket.call("list", board=ann.board.pk, limit=1)
    read = await socket.live(board=ann.board.pk, limit=1)
    await run(ann.notes[0].delete)
    await until(lambda: [row["text"] for row in read.data["results"]] == ["b"])


async def test_a_shared_action_is_shared_by_route():
    class ByRoute(SharedNotes):
        permission_classes = [AllowAny]

        def get_queryset(self):
            return Note.objects.filter(board=self.scope["url_route"]["kwargs"]["board"])

        @action()
        def list(self, **kwargs):
            return [{"text": note.text} for note in self.get_queryset()], 200

    for text in "ab":
        route = {"kwargs": {"board": (await person(text)).board.pk}}
        assert (await (await connect(ByRoute, url_route=route)).live()).texts == [text]


def within(set_up):
    def middleware(app):
        async def wrapped(scope, receive, send):
            set_up()
            await AuthMiddlewareStack(app)(scope, receive, send)

        return wrapped

    return middleware


@pytest.mark.parametrize(("shared", "languages"), [([], ["de", "fr"]), (["read"], ["en-us", "en-us"])])
async def test_a_read_runs_in_its_sockets_context_and_a_shared_one_in_none(shared, languages):
    ann = await person()

    class Speaking(Notes):
        live_actions = ["read"]
        shared_actions = shared

        @action()
        def read(self, **kwargs):
            return [translation.get_language(), ann.board.notes.count()], 200

    middlewares = [within(lambda: translation.activate("de")), within(lambda: translation.activate("fr"))]
    reads = [await (await connect(Speaking, ann, middleware=each)).live("read") for each in middlewares]
    await run(ann.add, "a")
    await until(lambda: [read.data for read in reads] == [[language, 1] for language in languages])


async def test_the_same_sql_is_checked_for_each_tenant():
    tenant = ContextVar("tenant", default=None)
    ann, bob = await person(), await person()

    def by_tenant(execute, sql, params, many, context):
        return execute(sql.replace("TENANT", str(tenant.get())), params, many, context)

    class Tenanted(Notes):
        live_actions = ["read"]

        @action()
        def read(self, **kwargs):
            return Note.objects.extra(where=["board_id = TENANT"]).count(), 200

    await database_sync_to_async(lambda: connections["default"].execute_wrappers.append(by_tenant))()
    try:
        reads = []
        for who in (ann, bob):
            middleware = within(lambda who=who: tenant.set(who.board.pk))
            reads.append(await (await connect(Tenanted, who, middleware=middleware)).live("read"))
        await run(bob.add, "b")
        await until(lambda: [read.data for read in reads] == [0, 1])
    finally:
        await database_sync_to_async(lambda: connections["default"].execute_wrappers.pop())()


@pytest.mark.parametrize("consumer", [Notes, SharedNotes])
async def test_sockets_in_like_contexts_share_their_queries(consumer):
    """This pins how asgiref keeps a `Local` in a context."""
    ann = await person()
    german = within(lambda: translation.activate("de"))
    reads = [
        await (await connect(consumer, ann, middleware=german)).live(board=ann.board.pk) for _ in range(9)
    ]
    async with queries() as seen:
        await run(ann.add, "a")
        for read in reads:
            await read.shows("a")
    assert sum("django_session" in sql for sql, _ in seen) <= 5
    assert sum('FROM "notes_note"' in sql for sql, _ in seen) == 1 + (9 if consumer is Notes else 1)


async def test_a_probe_costs_no_query():
    socket = await connect(Notes, await person())
    async with queries() as seen:
        assert (await socket.call("probe"))["response_status"] == 405
    assert seen == []
