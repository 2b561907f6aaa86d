"""A write with a key runs once."""

import asyncio
import json
import sqlite3
import time
from pathlib import Path

import pytest
from asgiref.sync import async_to_sync
from channels.sessions import SessionMiddlewareStack
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connections
from django.utils import translation
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.permissions import AllowAny
from notes.consumers import IsMember, Notes
from notes.models import Note
from notes.routers import Switch
from rest_framework.exceptions import ValidationError
from support import connect, key, outcome, person, run, until

from dcrf_sdk.models import Receipt

REPEAT = {"age": 10}
CHOSEN = {"chosen": True}


def is_unknown(reply):
    return reply["dcrf_sdk"].get("unknown") is True and reply["response_status"] >= 400


class Slow:
    """A consumer whose actions note that they began, and save a note when they are let go."""

    def __init__(self, who):
        self.runs = 0
        self.go = asyncio.Event()

        async def work(consumer, **kwargs):
            self.runs += 1
            await self.go.wait()
            await Note.objects.acreate(board=who.board, text="slow")
            return "done", 201

        class Consumer(Notes):
            inline = action()(work)
            detached = action(detached=True)(work)

        self.consumer = Consumer


async def test_a_repeat_gets_the_first_reply(db):
    ann, name = await person(), key()
    first = await (await connect(Notes, ann)).write("create", name, **ann.new("a"))
    options = {**REPEAT, "user": first["dcrf_sdk"]["user"]}
    again = await (await connect(Notes, ann)).write("create", name, options, stamp=1, **ann.new("a"))
    assert first["response_status"] == 201
    assert again == {**first, "request_id": again["request_id"]}
    assert await run(ann.texts) == ["a"]


async def test_a_repeat_finds_its_receipt_after_a_deployment_that_moved_things():
    class Renamed(Notes):
        pass

    ann, name = await person(), key()
    first = await (await connect(Notes, ann)).write("create", name, **ann.new("a"))
    assert outcome(await (await connect(Renamed, ann)).write("create", name, REPEAT)) == outcome(first)
    assert is_unknown(await (await connect(Notes, ann, path="/moved/")).write("create", name, REPEAT))


async def test_repeats_of_a_write_that_never_arrived_run_it_once(db):
    ann, name = await person(), key()
    sockets = [await connect(Notes, ann) for _ in range(3)]
    replies = await asyncio.gather(*(each.write("create", name, REPEAT, **ann.new("a")) for each in sockets))
    assert len({json.dumps(outcome(reply)) for reply in replies}) == 1
    assert await run(ann.texts) == ["a"]


@pytest.mark.parametrize("kind", ["inline", "detached"])
async def test_a_run_and_its_receipt_outlive_the_socket(kind):
    ann, name = await person(), key()
    slow = Slow(ann)
    first, second = await connect(slow.consumer, ann), await connect(slow.consumer, ann)
    first.send_write(kind, name)
    await until(lambda: slow.runs)
    await first.close()
    repeat = second.send_write(kind, name, REPEAT)
    later = second.send_write("create", key(), **ann.new("later"))
    if kind == "detached":
        await second.reply_to(later)
    else:
        await asyncio.sleep(0.05)
    slow.go.set()
    assert outcome(await second.reply_to(repeat)) == (201, "done")
    await second.reply_to(later)
    assert await run(ann.texts) == (["later", "slow"] if kind == "detached" else ["slow", "later"])


async def test_a_claim_with_no_reply_is_never_run_again(configure):
    configure(DCRF_SDK={"RECEIPT_WAIT": 0.05})
    ann, name = await person(), key()
    slow = Slow(ann)
    (await connect(slow.consumer, ann)).send_write("inline", name)
    await until(lambda: slow.runs)
    assert is_unknown(await (await connect(slow.consumer, ann)).write("inline", name, REPEAT))
    assert slow.runs == 1


class Odd(Notes):
    secret_actions = ["token"]

    @action()
    def silent(self, board, **kwargs):
        Note.objects.create(board_id=board, text="silent")

    @action(atomic=True)
    def twice(self, board, action, request_id, **kwargs):
        Note.objects.create(board_id=board, text="twice")
        async_to_sync(self.reply)(action=action, request_id=request_id, data="first")
        return "second", 200

    @action()
    def refuse_late(self, board, **kwargs):
        Note.objects.create(board_id=board, text="late")
        raise ValidationError("No.")

    @action(atomic=True)
    def refuse_and_undo(self, board, **kwargs):
        Note.objects.create(board_id=board, text="undone")
        raise ValidationError("No.")

    @action()
    def token(self, **kwargs):
        return "hunter2", 200

    @action()
    async def speak(self, language=None, **kwargs):
        if language:
            translation.activate(language)
        return translation.get_language(), 200


@pytest.mark.parametrize(("name", "data"), [("silent", None), ("twice", "first")])
async def test_a_write_always_has_one_reply_to_keep(name, data):
    ann, write = await person(), key()
    socket = await connect(Odd, ann)
    for options in (None, REPEAT):
        assert outcome(await socket.write(name, write, options, board=ann.board.pk)) == (200, data)
    assert await run(ann.texts) == [name]


async def test_what_a_write_sets_in_its_context_lasts_for_the_socket():
    socket = await connect(Odd, await person())
    await socket.write("speak", key(), language="de")
    assert (await socket.call("speak"))["data"] == "de"


async def test_a_refusal_is_kept(db):
    ann, name = await person(), key()
    socket = await connect(Notes, ann)
    refusal = outcome(await socket.write("create", name, **ann.new("")))
    assert refusal[0] == 400
    assert outcome(await socket.write("create", name, REPEAT, **ann.new("valid"))) == refusal


@pytest.mark.parametrize(("name", "is_free"), [("refuse_and_undo", True), ("refuse_late", False)])
async def test_only_a_refusal_that_saved_nothing_frees_a_callers_key(name, is_free):
    ann, write = await person(), key()
    socket = await connect(Odd, ann)
    assert outcome(await socket.write(name, write, CHOSEN, board=ann.board.pk)) == (400, ["No."])
    reply = await socket.write("create", write, CHOSEN, **ann.new("a"))
    assert reply["response_status"] == (201 if is_free else 409)


async def test_a_callers_key_is_for_one_user_one_route_and_the_same_arguments(db):
    ann = await person()
    bob = await person(board=ann.board)
    tries = [
        (ann, "/ws/", "a"),
        (ann, "/ws/", "a"),
        (ann, "/ws/", "b"),
        (ann, "/x/", "a"),
        (bob, "/ws/", "a"),
    ]
    statuses = []
    for who, path, text in tries:
        reply = await (await connect(Notes, who, path=path)).write("create", "k", CHOSEN, **ann.new(text))
        statuses.append(reply["response_status"])
    assert statuses == [201, 201, 409, 409, 201]
    assert await run(ann.texts) == ["a", "a"]


async def test_a_callers_key_needs_a_user_or_a_session():
    class Open(Notes):
        permission_classes = [AllowAny]

    ann = await person()
    reply = await (await connect(Open)).write("create", "k", CHOSEN, **ann.new("a"))
    assert outcome(reply) == (400, ["An idempotencyKey needs a signed-in user or a session."])
    for _ in range(2):
        socket = await connect(Open, ann, middleware=SessionMiddlewareStack)
        assert (await socket.write("create", "k", CHOSEN, **ann.new("a")))["response_status"] == 201
    assert await run(ann.texts) == ["a"]


async def test_a_repeat_never_runs_as_the_next_user():
    ann, bob, name = await person(), await person(), key()
    first = await (await connect(Notes, ann)).write("create", name, **ann.new("a"))
    bobs = await connect(Notes, bob)
    assert is_unknown(await bobs.write("create", name, REPEAT, **ann.new("a")))
    options = {**REPEAT, "user": first["dcrf_sdk"]["user"]}
    assert is_unknown(await bobs.write("create", key(), options, **ann.new("b")))
    assert await run(ann.texts) == ["a"]


async def test_a_repeat_that_waits_gives_no_reply_to_the_next_user():
    ann, bob, name = await person(), await person(), key()
    slow = Slow(ann)

    class Switching(slow.consumer):
        @action()
        async def switch(self, **kwargs):
            self.scope["user"] = bob.user
            return None, 200

    (await connect(Switching, ann)).send_write("detached", name)
    await until(lambda: slow.runs)
    socket = await connect(Switching, ann)
    repeat = socket.send_write("detached", name, REPEAT)
    await socket.call("switch")
    slow.go.set()
    assert is_unknown(await socket.reply_to(repeat))


async def test_a_repeat_needs_the_permission_classes():
    class Leaving(Notes):
        permission_classes = [IsMember]

        @action()
        def leave(self, board, **kwargs):
            self.scope["user"].boards.remove(board)
            return None, 200

    ann, name = await person(), key()
    socket = await connect(Leaving, ann)
    assert outcome(await socket.write("leave", name, board=ann.board.pk)) == (200, None)
    assert is_unknown(await socket.write("leave", name, REPEAT, board=ann.board.pk))


async def test_a_receipt_holds_no_secret_reply_no_key_and_no_argument():
    socket = await connect(Odd, await person())
    await run(Receipt.objects.all().delete)
    assert outcome(await socket.write("token", "my-key", CHOSEN, pin="my-pin")) == (200, "hunter2")
    assert is_unknown(await socket.write("token", "my-key", CHOSEN, pin="my-pin"))
    row = str(await run(Receipt.objects.values().get))
    assert not any(text in row for text in ("hunter2", "my-key", "my-pin"))


async def test_receipts_are_cleared_and_their_writes_not_repeated(db, configure):
    configure(DCRF_SDK={"RECEIPT_LIFETIME": 0.05})
    ann, name = await person(), key()
    socket = await connect(Notes, ann)
    await run(Receipt.objects.all().delete)
    await socket.write("create", "kept", CHOSEN, **ann.new("chosen"))
    await socket.write("create", name, **ann.new("old"))
    old = await run(Receipt.objects.earliest, "expires")
    await until(lambda: time.time() * 1000 > old.expires + 60)
    await socket.write("create", key(), **ann.new("new"))
    await socket.write("create", "kept", CHOSEN, **ann.new("chosen"))
    assert is_unknown(await socket.write("create", name, {"age": 60}, **ann.new("old")))
    assert await run(ann.texts) == ["chosen", "old", "new"]


async def test_a_new_secret_key_hides_no_receipt(configure):
    ann, name = await person(), key()
    first = await (socket := await connect(Notes, ann)).write("create", name, **ann.new("a"))
    configure(SECRET_KEY="new", SECRET_KEY_FALLBACKS=["tests"])
    again = await socket.write("create", name, {**REPEAT, "user": first["dcrf_sdk"]["user"]}, **ann.new("a"))
    assert outcome(again) == outcome(first)


async def test_without_its_table_a_write_says_to_migrate_and_does_not_run(db):
    ann = await person()
    await run(call_command, "migrate", "dcrf_sdk", "zero", database=db, verbosity=0)
    try:
        status, errors = outcome(await (await connect(Notes, ann)).write("create", key(), **ann.new("a")))
    finally:
        await run(call_command, "migrate", "dcrf_sdk", database=db, verbosity=0)
    assert status == 500 and "manage.py migrate" in errors[0]
    assert await run(ann.texts) == []


def test_the_migration_matches_the_model():
    call_command("makemigrations", "dcrf_sdk", check=True, dry_run=True, verbosity=0)


async def test_a_database_of_version_0_2_0_still_answers_repeats(tmp_path):
    """The dump is a released format. A change that fails here needs a migration, and not a new dump."""
    path = tmp_path / "old.sqlite3"
    old = sqlite3.connect(path)
    old.executescript((Path(__file__).parent / "receipts-0.2.0.sql").read_text())
    old.close()
    connections.settings["old"] = {**connections.settings["default"], "NAME": str(path)}
    Switch.alias = "old"
    try:
        await run(call_command, "migrate", database="old", run_syncdb=True, verbosity=0)
        user = await run(User.objects.create, pk=7, username="ann")
        socket = await connect(Notes, middleware=lambda app: app, user=user)
        fresh = await socket.write("create", "fresh", {"age": 1, "user": "b9bab8f28964d7b0"}, data={})
        chosen = await socket.write("create", "chosen", CHOSEN, data={"board": 1, "text": "b"})
        other = await socket.write("create", "chosen", CHOSEN, data={"board": 1, "text": "c"})
    finally:
        Switch.alias = "default"
    assert outcome(fresh) == (201, {"id": 1, "board": 1, "text": "a"})
    assert outcome(chosen) == (201, {"id": 2, "board": 1, "text": "b"})
    assert other["response_status"] == 409
