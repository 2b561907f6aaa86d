"""Whatever goes wrong fails one call, with a reply that names the cause, and the socket lives on."""

from datetime import date
from decimal import Decimal

import pytest
from autobahn.exception import PayloadExceededError
from channels.exceptions import StopConsumer
from django.core import exceptions
from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.mixins import PaginatedModelListMixin
from djangochannelsrestframework.observer.generics import ObserverModelInstanceMixin
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from notes.consumers import Notes
from notes.models import Note, ObservedNote
from support import connect, key, outcome, person, run, until

from dcrf_sdk.consumers import LiveMixin

CRASH = (500, ["A server error occurred."])

RAISED = {
    "denied": exceptions.PermissionDenied("Not yours."),
    "invalid": exceptions.ValidationError({"text": "Too long."}),
    "bug": TypeError("the secret detail"),
    "stop": StopConsumer(),
}


class Faulty(Notes, PaginatedModelListMixin):
    pagination_class = WebsocketLimitOffsetPagination

    @action()
    def fail(self, how, board=None, **kwargs):
        if board:
            Note.objects.create(board_id=board, text="saved")
        raise RAISED[how]

    @action(detached=True)
    async def fail_later(self, **kwargs):
        raise RAISED["bug"]

    @action()
    async def odd_values(self, **kwargs):
        return [Decimal("1.5"), date(2020, 1, 2)], 200

    @action()
    async def not_json(self, **kwargs):
        return object(), 200


@pytest.mark.parametrize("is_keyed", [False, True])
@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("fail", {"how": "denied"}, (403, ["Not yours."])),
        ("fail", {"how": "invalid"}, (400, [{"text": ["Too long."]}])),
        ("fail", {"how": "bug"}, CRASH),
        ("fail_later", {}, CRASH),
        ("not_json", {}, CRASH),
        ("odd_values", {}, (200, [1.5, "2020-01-02"])),
    ],
)
async def test_what_an_action_raises_or_returns_is_a_reply(name, fields, expected, is_keyed, caplog):
    socket = await connect(Faulty, await person())
    reply = await (socket.write(name, key(), **fields) if is_keyed else socket.call(name, **fields))
    assert outcome(reply) == expected
    assert ("dcrf_sdk" in reply) == is_keyed
    assert len([record for record in caplog.records if record.exc_info]) == (expected == CRASH)


async def test_a_failure_after_the_write_is_never_called_bad_input():
    ann = await person()
    socket = await connect(Faulty, ann)
    assert outcome(await socket.call("fail", how="invalid", board=ann.board.pk)) == CRASH


@pytest.mark.parametrize("options", [{}, {"dcrf_sdk": {"v": 1, "key": "stop"}}])
async def test_an_action_can_still_stop_its_consumer(options):
    socket = await connect(Faulty, await person())
    socket.send("fail", how="stop", **options)
    await until(socket.task.done)
    assert socket.task.exception() is None


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("create", {}, '"data" is missing'),
        ("create", {"data": "text"}, "Expected a dictionary"),
        ("patch", {"data": {}}, '"pk" is missing'),
        ("retrieve", {}, '"pk" is missing'),
        ("retrieve", {"pk": {"a": 1}}, '"pk" must be'),
        ("delete", {"pk": [1]}, '"pk" must be'),
        ("delete", {"pk": 1.5}, '"pk" must be'),
        ("delete", {"pk": True}, '"pk" must be'),
        ("delete", {"pk": None}, '"pk" must be'),
        ("retrieve", {"pk": float("inf")}, '"pk" must be'),
        ("list", {}, '"limit" is missing'),
        ("list", {"limit": None}, '"limit" must be'),
        ("list", {"limit": 1, "offset": []}, '"offset" must be'),
        ("list", {"limit": 10**30}, '"limit" is too large'),
        ("list", {"scope": 1}, 'named "scope"'),
        ("list", {"self": 1}, 'named "self"'),
        ("list", {"queryset": 1}, 'named "queryset"'),
        ("fail", {}, '"how" is missing'),
    ],
)
async def test_missing_or_mistyped_arguments_are_a_400(name, fields, cause):
    socket = await connect(Faulty, await person("a"))
    replies = [await socket.call(name, **fields)]
    if name in ("list", "retrieve"):
        replies += (await socket.live(name, **fields)).frames
    for status, errors in map(outcome, replies):
        assert status == 400 and cause in str(errors)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dcrf_sdk.live", {"v": 2, "action": "list"}),
        ("dcrf_sdk.live", {"v": True, "action": "list"}),
        ("dcrf_sdk.live", {"v": 1, "action": ["list"]}),
        ("dcrf_sdk.live", None),
        ("dcrf_sdk.stop", {"v": 1, "read": {}}),
        ("dcrf_sdk.refresh", {"v": 1}),
        ("dcrf_sdk.write", {"v": 1, "action": "create"}),
        ("dcrf_sdk.write", {"v": 1, "action": "dcrf_sdk.live", "key": "k"}),
        ("dcrf_sdk.write", {"v": 1, "action": "create", "key": "k", "age": float("nan")}),
        ("dcrf_sdk.write", {"v": 1, "action": "create", "key": "k", "chosen": 1}),
        ("dcrf_sdk.write", {"v": 1, "action": "create", "key": "k", "user": 1}),
        ("create", {"v": 1, "key": ""}),
        ("create", {"v": 1, "key": "k" * 256}),
        ("create", {"v": 1, "key": 1}),
        ("create", "text"),
    ],
)
async def test_a_malformed_field_is_a_400_that_names_the_version(name, options):
    ann = await person()
    reply = await (await connect(Notes, ann)).call(name, dcrf_sdk=options, **ann.new("a"))
    assert reply["response_status"] == 400 and "speaks version 1" in reply["errors"][0]
    assert reply["dcrf_sdk"].get("ended", False) == (name == "dcrf_sdk.live")
    assert await run(ann.texts) == []


async def test_junk_leaves_the_socket_open():
    socket = await connect(Notes, await person())
    junk = ["", "{", "[]", "null", "{}", '{"action": []}', '{"action": "dcrf_sdk.live", "request_id": []}']
    for text in junk:
        socket.send_raw(text=text, bytes=None)
    socket.send_raw(bytes=b"{}")
    assert outcome(await socket.call("list")) == (200, [])
    assert [frame["response_status"] for frame in socket.frames[:-1]] == [400] * (len(junk) + 1)


async def test_any_text_may_be_a_key_or_a_reply(db):
    class Echo(Notes):
        @action()
        async def echo(self, text, **kwargs):
            return text, 200

    text = "'\0\ud800%s{}é"
    socket = await connect(Echo, await person())
    for _ in range(2):
        assert outcome(await socket.write("echo", text, {"chosen": True}, text=text)) == (200, text)


async def test_a_reply_over_the_servers_limit_is_an_error_that_names_it():
    def limit(text):
        if len(text) > 1000:
            raise PayloadExceededError("exceeding payload limit of 1000 octets")

    ann, name = await person(), key()
    socket = await connect(Notes, ann)
    socket.before_send = limit
    replies = [await socket.write("create", name, each, **ann.new("a" * 1000)) for each in (None, {"age": 1})]
    read = await socket.live()
    for status, errors in map(outcome, [*replies, await socket.call("list"), *read.frames]):
        assert status == 500 and "limit of 1000 octets" in errors[0]
    await run(ann.board.notes.update, text="short")
    await read.shows("short")


async def test_a_base_class_keeps_its_encoder_and_its_exceptions():
    class Base(AsyncAPIConsumer):
        @classmethod
        async def encode_json(cls, content):
            return (await super().encode_json(content)).replace("plain", "own")

        async def handle_exception(self, exc, action, request_id):
            if not isinstance(exc, KeyError):
                raise exc
            await self.reply(action=action, request_id=request_id, errors=["plain"], status=418)

    class Derived(LiveMixin, Base):
        @action()
        async def look(self, at, **kwargs):
            return {}[at]

    socket = await connect(Derived)
    assert outcome(await socket.call("look", at="a")) == (418, ["own"])
    assert outcome(await socket.call("look", at=[])) == CRASH


async def test_an_own_handle_exception_that_raises_crashes_nothing():
    class Raising(Faulty):
        async def handle_exception(self, exc, action, request_id):
            raise exc

    assert outcome(await (await connect(Raising, await person())).call("fail", how="bug")) == CRASH


async def test_a_consumer_that_finds_actions_itself_has_receipts_and_logouts():
    class ByTable(Notes):
        async def handle_action(self, action, request_id, **kwargs):
            note = await Note.objects.acreate(board=ann.board, text=action)
            await self.send_json({"request_id": request_id, "response_status": 200, "data": note.pk})

    ann, name = await person(), key()
    socket = await connect(ByTable, ann)
    assert outcome(await socket.write("a", name)) == outcome(await socket.write("a", name, {"age": 1}))
    await run(ann.log_out)
    assert (await socket.call("b"))["response_status"] == 403
    assert await run(ann.texts) == ["a"]


async def test_observers_work_as_before():
    class Observed(Notes, ObserverModelInstanceMixin):
        queryset = ObservedNote.objects.all()

    ann = await person("a")
    socket = await connect(Observed, ann)
    reply = await socket.call("subscribe_instance", pk=ann.notes[0].pk)
    await socket.call("patch", pk=ann.notes[0].pk, data={"text": "b"})
    [_, event] = await until(lambda: (found := socket.frames_of(reply["request_id"]))[1:] and found)
    assert (event["action"], event["data"]["text"], "dcrf_sdk" in event) == ("update", "b", False)
