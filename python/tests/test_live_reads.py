"""What a live read sends, and when its action runs."""

import asyncio
import itertools
import re
import time
from datetime import timedelta

import pytest
from channels.db import database_sync_to_async
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.core.cache import caches
from django.db import connections
from django.utils import timezone
from djangochannelsrestframework.consumers import AsyncAPIConsumer, DjangoViewAsConsumer
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.mixins import PaginatedModelListMixin, StreamedPaginatedListMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from notes.consumers import Notes, NoteSerializer, SharedNotes, runs
from notes.models import Board, Note, NoteView
from rest_framework.generics import ListAPIView
from support import connect, key, outcome, person, queries, run, unannounced, until

from dcrf_sdk.consumers import LiveMixin


def with_read(method, **decoration):
    """A consumer whose live action `read` is this function."""
    read = action(**decoration)(method)
    return type(Notes)("Reading", (Notes,), {"live_actions": ["read"], "read": read})


def rows(notes):
    return [{"text": note.text} for note in notes], 200


async def test_one_changed_row_of_2000_costs_little(db):
    ann = await person()
    await run(Note.objects.bulk_create, [Note(board=ann.board, text=f"n{i}") for i in range(2000)])
    socket = await connect(Notes, ann)
    read = await socket.live()
    await run(ann.board.notes.filter(text="n1000").update, text="changed")
    await until(lambda: read.texts[1000] == "changed")
    assert len(socket.texts[-1]) < 400
    assert read.data == (await socket.call("list"))["data"]


async def test_a_write_that_leaves_the_rows_alone_runs_no_action_and_sends_nothing(db):
    ann, bob = await person("a"), await person()
    anns = await (await connect(Notes, ann)).live()
    bobs = await (await connect(Notes, bob)).live()
    await run(bob.add, "b")
    await bobs.shows("b")
    await run(ann.add, "c")
    await anns.shows("a", "c")
    assert (len(runs), len(anns.frames), len(bobs.frames)) == (4, 2, 2)


async def test_the_sweep_finds_a_write_that_nobody_announced(db, configure):
    configure(DCRF_SDK={"SWEEP_INTERVAL": 0.05})
    ann = await person("a")
    read = await (await connect(Notes, ann)).live()
    await unannounced(f"UPDATE notes_note SET text = 'b' WHERE id = {ann.notes[0].pk}")
    await read.shows("b")
    assert len(runs) == 2


async def test_a_value_that_flips_and_flips_back_around_the_read_is_not_missed():
    ann = await person("a")
    flips = iter(["flipped"])

    async def read(self, **kwargs):
        for text in flips:
            await run(ann.board.notes.update, text=text)
            answer = rows([note async for note in ann.board.notes.all()])
            await run(ann.board.notes.update, text="a")
            return answer
        return rows([note async for note in ann.board.notes.all()])

    await (await (await connect(with_read(read), ann)).live("read")).shows("a")


async def test_a_missing_row_is_a_404_until_it_is_there(db):
    ann = await person("a")
    pk = ann.notes[0].pk
    read = await (await connect(Notes, ann)).live("retrieve", pk=pk)
    await run(ann.notes[0].delete)
    await read.fails_with(404)
    await run(ann.add, "back", pk=pk)
    await until(lambda: read.status == 200)
    assert read.frames[-1]["data"]["text"] == "back"


async def test_iterators_raw_cursors_and_other_threads_are_followed(db):
    ann = await person("a")

    def by_cursor():
        with connections[db].cursor() as cursor:
            cursor.execute("SELECT 1")
            assert cursor.fetchone() == (1,)
            cursor.execute("select name from notes_board where id = %s", [ann.board.pk])
            return [{"text": name} for (name,) in cursor]

    async def read(self, **kwargs):
        notes = await database_sync_to_async(lambda: rows(ann.board.notes.iterator(chunk_size=1)))()
        return notes[0] + await database_sync_to_async(by_cursor, thread_sensitive=False)(), 200

    live = await (await connect(with_read(read), ann)).live("read")
    await run(ann.add, "b")
    await live.shows("a", "b", "board")
    ann.board.name = "renamed"
    await run(ann.board.save)
    await live.shows("a", "b", "renamed")


async def test_a_read_of_two_databases_follows_both_with_debug_on(postgres, configure):
    configure(DEBUG=True)
    ann, name = await person(), key()

    def read(self, **kwargs):
        return [Board.objects.using(alias).filter(name=name).count() for alias in ("default", postgres)], 200

    live = await (await connect(with_read(read), ann)).live("read")
    for alias, counts in [("default", [1, 0]), (postgres, [1, 1])]:
        await run(Board.objects.using(alias).create, name=name)
        await until(lambda counts=counts: live.data == counts)


async def test_a_procedure_that_passes_the_wrapper_by_is_run_by_the_sweep(postgres, configure):
    configure(DCRF_SDK={"SWEEP_INTERVAL": 0.05})
    ann = await person()
    count = f"SELECT count(*) FROM notes_note WHERE board_id = {ann.board.pk}"
    await unannounced(f"CREATE FUNCTION note_count() RETURNS bigint LANGUAGE sql AS '{count}'")

    def read(self, **kwargs):
        with connections[postgres].cursor() as cursor:
            cursor.callproc("note_count")
            return cursor.fetchone()[0], 200

    live = await (await connect(with_read(read), ann)).live("read")
    await run(ann.add, "a")
    await until(lambda: live.data == 1)


async def test_a_view_follows_the_table_under_it(db):
    ann = await person("a")
    consumer = with_read(lambda self, **kwargs: rows(NoteView.objects.filter(pk=ann.notes[0].pk)))
    read = await (await connect(consumer, ann)).live("read")
    await run(ann.board.notes.update, text="b")
    await read.shows("b")


async def test_a_read_that_asks_for_the_time_always_runs(db):
    ann = await person()
    consumer = with_read(lambda self, **kwargs: rows(ann.board.notes.filter(published__lte=timezone.now())))
    read = await (await connect(consumer, ann)).live("read")
    await run(lambda: ann.add("later", published=timezone.now() + timedelta(days=1)))
    await run(lambda: ann.add("now", published=timezone.now()))
    await read.shows("now")


async def test_a_read_whose_sql_is_seen_to_wander_always_runs():
    ann = await person("1", "2", "3", "4")
    numbers = itertools.count(1)

    def wander(self, **kwargs):
        return rows(self.scope["user"].boards.get().notes.filter(text=str(next(numbers))))

    read = await (await connect(with_read(wander), ann)).live("read")
    await read.refresh()
    for text in "34":
        await run(ann.add, "unrelated")
        await read.shows(text)


@pytest.mark.parametrize("alias", ["default", "table"])
async def test_a_read_that_a_cache_served_still_follows_its_tables(db, alias):
    ann = await person("a")
    name = key()

    def read(self, **kwargs):
        return caches[alias].get_or_set(name, lambda: rows(ann.board.notes.all()))

    live = await (await connect(with_read(read), ann)).live("read")
    await live.refresh()
    await run(caches[alias].delete, name)
    await run(ann.add, "b")
    await live.shows("a", "b")


async def test_a_refresh_runs_the_action_and_is_answered_after_its_frame():
    ann = await person("a")
    socket = await connect(Notes, ann)
    read = await socket.live()
    assert outcome(await read.refresh()) == (200, None)
    assert [frame["action"] for frame in socket.frames[1:]] == ["dcrf_sdk.live", "dcrf_sdk.refresh"]
    assert (read.frames[1]["dcrf_sdk"]["patch"], len(runs)) == ({}, 2)


async def test_a_stopped_read_gets_nothing_more():
    ann = await person()
    socket = await connect(Notes, ann)
    stopped, other = await socket.live(), await socket.live()
    assert [(await stopped.stop())["response_status"] for _ in range(2)] == [200, 200]
    assert (await stopped.refresh())["response_status"] == 404
    await run(ann.add, "a")
    await other.shows("a")
    assert len(stopped.frames) == 1


@pytest.mark.parametrize("options", [{}, {"dcrf_sdk": {"v": 1, "key": "own"}}], ids=["plain", "keyed"])
async def test_after_an_own_write_every_read_gets_a_frame(options):
    ann = await person("a")
    socket = await connect(Notes, ann)
    listed, unchanged = await socket.live(), await socket.live("retrieve", pk=ann.notes[0].pk)
    missing = await socket.live("retrieve", pk=0)
    reply = await socket.call("create", **ann.new("b"), **options)

    def after(read):
        later = socket.frames[socket.frames.index(reply) :]
        return [each for each in later if each["request_id"] == read.id and "behind" not in each["dcrf_sdk"]]

    await until(lambda: after(listed) and after(unchanged) and after(missing))
    assert listed.texts == ["a", "b"]
    assert (after(unchanged)[0]["dcrf_sdk"]["patch"], after(missing)[0]["response_status"]) == ({}, 404)


async def test_a_frame_whose_read_began_before_an_own_write_says_so():
    ann = await person("a")
    has_read, may_end = asyncio.Event(), asyncio.Event()

    async def read(self, **kwargs):
        answer = rows([note async for note in ann.board.notes.all()])
        has_read.set()
        await may_end.wait()
        return answer

    socket = await connect(with_read(read), ann)
    opening = asyncio.create_task(socket.live("read"))
    await has_read.wait()
    await socket.call("create", **ann.new("b"))
    may_end.set()
    live = await opening
    await live.shows("a", "b")
    assert [frame["dcrf_sdk"].get("behind") for frame in live.frames] == [True, None]


async def test_reads_and_probes_are_no_writes():
    ann = await person()
    socket = await connect(Notes, ann)
    read = await socket.live()
    assert [(await socket.call(name))["response_status"] for name in ("list", "probe")] == [200, 405]
    await read.refresh()
    assert len(read.frames) == 2


async def test_an_attribute_that_an_own_write_sets_shows():
    class Searching(Notes):
        search = "a"

        def filter_queryset(self, queryset, **kwargs):
            return queryset.filter(text=self.search)

        @action()
        async def set_search(self, text, **kwargs):
            self.search = text

    socket = await connect(Searching, await person("a", "b"))
    read = await socket.live()
    socket.send("set_search", text="b")
    await read.shows("b")


def writes(self, **kwargs):
    try:
        Note.objects.filter(board__members=self.scope["user"]).update(text="written")
    except Exception:
        return "The error is swallowed.", 200


async def replies(self, action, request_id, **kwargs):
    await self.reply(action=action, request_id=request_id, data="by hand")


async def returns(self, **kwargs):
    return "data", 200


class Streamed(Notes, StreamedPaginatedListMixin):
    pagination_class = WebsocketLimitOffsetPagination


@pytest.mark.parametrize(
    ("consumer", "name", "status", "reason"),
    [
        (Notes, "create", 400, "not in Notes.live_actions"),
        (Notes, "nothing", 405, 'no action "nothing"'),
        (with_read(writes), "read", 400, "writes to the database"),
        (with_read(replies), "read", 400, "replies by hand"),
        (with_read(lambda self, **kwargs: None), "read", 400, "must return"),
        (with_read(returns, detached=True), "read", 400, "detached"),
        (Streamed, "list", 400, "streams"),
    ],
)
async def test_what_cannot_be_live_is_refused_for_good(consumer, name, status, reason):
    ann = await person("a")
    read = await (await connect(consumer, ann)).live(name, limit=1)
    assert (await read.refresh())["response_status"] == 404
    [frame] = read.frames
    assert (frame["response_status"], frame["dcrf_sdk"]["ended"]) == (status, True)
    assert reason in frame["errors"][0]
    assert await run(ann.texts) == ["a"]


async def test_the_limit_of_reads_is_for_all_streams_of_a_socket(configure):
    configure(DCRF_SDK={"MAX_LIVE_READS": 2})

    class Both(AsyncJsonWebsocketDemultiplexer):
        applications = {"a": Notes.as_asgi(), "b": Notes.as_asgi()}

    socket = await connect(Both, await person(), stream="a")
    first = await socket.live()
    await socket.live(stream="b")
    assert "MAX_LIVE_READS" in (await socket.live()).frames[0]["errors"][0]
    await first.stop()
    assert (await socket.live()).status == 200


async def test_a_read_that_crashes_is_a_500_and_recovers(caplog):
    ann = await person("0")
    consumer = with_read(lambda self, **kwargs: (1 / int(ann.board.notes.get().text), 200))
    read = await (await connect(consumer, ann)).live("read")
    assert outcome(read.frames[0]) == (500, ["A server error occurred."])
    assert "ZeroDivisionError" in caplog.text
    await run(ann.board.notes.update, text="2")
    await until(lambda: read.data == 0.5)


async def test_a_page_is_patched_field_by_field():
    class Paged(Notes, PaginatedModelListMixin):
        pagination_class = WebsocketLimitOffsetPagination

    ann = await person("a")
    read = await (await connect(Paged, ann)).live(limit=1)
    await run(ann.add, "b")
    await until(lambda: read.data["count"] == 2)
    assert read.frames[-1]["dcrf_sdk"]["patch"] == {"fields": {"count": {"value": 2}}}
    assert (await (await connect(Paged)).live(limit=1)).status == 403


def camel(value):
    if isinstance(value, dict):
        return {re.sub("_(.)", lambda m: m[1].upper(), name): camel(each) for name, each in value.items()}
    return value


async def test_patches_are_of_what_the_consumer_would_have_sent():
    class Camel(with_read(lambda self, **kwargs: ({"note_count": ann.board.notes.count()}, 200))):
        async def send_json(self, content, close=False):
            await super().send_json(camel(content), close)

    ann = await person()
    read = await (await connect(Camel, ann)).live("read")
    await run(ann.add, "a")
    await until(lambda: read.data == {"noteCount": 1})


async def test_a_base_class_sees_every_run_as_a_plain_frame():
    class Renaming(AsyncAPIConsumer):
        async def receive_json(self, content, **kwargs):
            await super().receive_json({"board": content.pop("boardId"), **content}, **kwargs)

    class Counts(LiveMixin, Renaming):
        live_actions = ["count"]

        @action()
        def count(self, board, **kwargs):
            return Note.objects.filter(board=board).count(), 200

    ann = await person()
    read = await (await connect(Counts)).live("count", boardId=ann.board.pk)
    await run(ann.add, "a")
    await until(lambda: read.data == 1)


async def test_a_django_view_can_be_live():
    ann = await person("a")

    class Viewed(LiveMixin, DjangoViewAsConsumer):
        view = ListAPIView.as_view(queryset=ann.board.notes.all(), serializer_class=NoteSerializer)
        actions = {"list": "GET"}

    read = await (await connect(Viewed, ann)).live()
    await run(ann.add, "b")
    await read.shows("a", "b")


async def test_a_read_that_waits_for_something_else_holds_up_no_other():
    ann = await person()

    async def read(self, **kwargs):
        await asyncio.Event().wait()

    socket = await connect(with_read(read), ann)
    for _ in range(5):
        socket.send("dcrf_sdk.live", dcrf_sdk={"v": 1, "action": "read"})
    assert (await socket.live()).status == 200


async def test_a_plain_call_does_not_wait_for_every_read_that_is_due():
    class Slow(Notes):
        def filter_queryset(self, queryset, **kwargs):
            if len(runs) == 41:
                loop.call_soon_threadsafe(socket.send, "probe")
            time.sleep(0.002)
            return queryset

    ann, loop = await person(), asyncio.get_running_loop()
    socket = await connect(Slow, ann)
    for _ in range(40):
        await socket.live()
    await run(ann.add, "a")
    await until(lambda: len(socket.frames) == 81)
    assert [frame["action"] for frame in socket.frames].index("probe") < 70


@pytest.mark.parametrize("write", [lambda who: who.add("b"), lambda who: who.notes[0].delete()])
async def test_reads_that_share_a_value_with_a_write_are_checked_first_and_the_rest_after(write):
    people = [await person("a") for _ in range(20)]
    for each in people:
        await (await connect(SharedNotes, each)).live(board=each.board.pk)

    def checked():
        return [params[0] for sql, params in seen if 'FROM "notes_note"' in sql]

    async with queries() as seen:
        await run(write, people[-1])
        await until(lambda: set(checked()) == {each.board.pk for each in people})
    assert people[-1].board.pk in checked()[:3]


async def test_a_closed_socket_leaves_nothing_behind(configure):
    class Forgetful(Notes):
        async def websocket_disconnect(self, message):
            pass

    configure(DCRF_SDK={"SWEEP_INTERVAL": 0.02})
    ann = await person()
    before = asyncio.all_tasks()
    socket = await connect(Forgetful, ann)
    await socket.live()
    await socket.close()
    await until(lambda: asyncio.all_tasks() == before)
