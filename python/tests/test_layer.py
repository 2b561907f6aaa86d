"""News between processes, and that it harms neither writes nor the site's own messages."""

import asyncio
import json
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from channels.layers import BaseChannelLayer, InMemoryChannelLayer, channel_layers, get_channel_layer
from django.conf import settings
from notes.consumers import Notes
from support import connect, person, run, until

from dcrf_sdk import layer


class Spy(BaseChannelLayer):
    messages = []
    is_stuck = threading.Event()

    async def group_send(self, group, message):
        self.messages.append(message)
        while self.is_stuck.is_set():
            await asyncio.sleep(0.01)


@pytest.fixture
def spy(configure):
    Spy.messages.clear()
    configure(CHANNEL_LAYERS={"default": {"BACKEND": "test_layer.Spy"}})
    yield Spy.messages
    Spy.is_stuck.clear()


async def write_elsewhere(who, how):
    """Adds a note from a new process, which exits at once."""
    names = ("SECRET_KEY", "INSTALLED_APPS", "DATABASES", "CHANNEL_LAYERS", "DEFAULT_AUTO_FIELD")
    config = json.dumps({name: getattr(settings, name) for name in names})
    script = Path(__file__).parent / "write_and_exit.py"
    process = await asyncio.create_subprocess_exec(sys.executable, script, config, str(who.board.pk), how)
    assert await process.wait() == 0


async def joined():
    own = channel_layers.make_backend("default")
    members = f"{own.prefix}:group:{layer.GROUP}"
    while not await own.connection(0).exists(members):
        await asyncio.sleep(0.005)
    await own.close_pools()


@pytest.mark.parametrize("how", ["exit", "fork", "multiprocessing"])
async def test_a_write_shows_though_its_process_exits_at_once(how, configure, redis_layers):
    configure(CHANNEL_LAYERS=redis_layers)
    ann = await person()
    read = await (await connect(Notes, ann)).live()
    await write_elsewhere(ann, how)
    await read.shows(how)


async def test_a_child_announces_writes_though_it_was_forked_while_its_parent_did(configure, redis_layers):
    redis_layers["default"]["BACKEND"] = "slow_layer.SlowLayer"
    configure(CHANNEL_LAYERS=redis_layers)
    ann = await person()
    read = await (await connect(Notes, ann)).live()
    await asyncio.wait_for(joined(), 10)
    await write_elsewhere(ann, "fork during an import")
    await read.shows("fork during an import")


async def test_a_fork_need_not_wait_for_a_stuck_layer(spy, monkeypatch):
    monkeypatch.setattr(layer, "SEND_TIMEOUT", 3600)
    Spy.is_stuck.set()
    await person()
    await until(lambda: spy)
    assert layer._working.acquire(timeout=10)
    layer._working.release()


async def test_the_pub_sub_layer_carries_news_too(configure, redis_layers):
    redis_layers["default"]["BACKEND"] = "channels_redis.pubsub.RedisPubSubChannelLayer"
    configure(CHANNEL_LAYERS=redis_layers)
    ann = await person()
    read = await (await connect(Notes, ann)).live()
    await write_elsewhere(ann, "exit")
    await read.shows("exit")


async def test_the_listener_joins_again_when_redis_forgets_it(configure, redis_layers, monkeypatch):
    monkeypatch.setattr(layer, "REJOIN_INTERVAL", 0.05)
    configure(CHANNEL_LAYERS=redis_layers)
    await (await connect(Notes, await person())).live()
    await asyncio.wait_for(joined(), 10)
    await get_channel_layer().flush()
    await asyncio.wait_for(joined(), 10)


async def test_a_flood_of_news_costs_the_site_no_message(configure, redis_layers):
    configure(CHANNEL_LAYERS=redis_layers)
    sites = get_channel_layer()
    channel = await sites.new_channel()
    await (await connect(Notes, await person())).live()
    await asyncio.wait_for(joined(), 10)
    await sites.send(channel, {"type": "own"})
    for _ in range(150):
        await sites.group_send(layer.GROUP, {"type": layer.MESSAGE_TYPE, "origin": "other", "tables": {}})
    assert await asyncio.wait_for(sites.receive(channel), 10) == {"type": "own"}


class Stubborn(InMemoryChannelLayer):
    is_receiving = False

    async def receive(self, channel):
        Stubborn.is_receiving = True
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()


async def test_the_listener_ends_though_the_layer_swallows_a_cancellation(configure):
    configure(CHANNEL_LAYERS={"default": {"BACKEND": "test_layer.Stubborn"}})
    before = asyncio.all_tasks()
    listening = asyncio.create_task(layer.Listener(lambda news: None).run())
    await until(lambda: Stubborn.is_receiving)
    for _ in range(2):
        listening.cancel()
        await asyncio.sleep(0)
    await until(lambda: asyncio.all_tasks() == before)


async def test_messages_hold_no_values(spy):
    ann = await person()
    await run(ann.add, "a private thought")
    await until(lambda: any("notes_note" in message["tables"] for message in spy))
    for secret in (ann.user.password, ann.user.username, ann.request.session.session_key, "private"):
        assert secret not in str(spy) and secret.encode().hex() not in str(spy)


async def test_writes_neither_wait_for_a_stuck_layer_nor_pile_up(spy):
    Spy.is_stuck.set()
    ann = await person()
    await until(lambda: spy)
    await run(lambda: [ann.add(str(number)) for number in range(300)])
    Spy.is_stuck.clear()
    await until(lambda: len(spy) > 1)
    assert len(spy) == 2 and len(str(spy[1])) < 2000


async def test_with_a_layer_that_is_down_writes_work_and_it_is_logged_once(configure, caplog):
    configure(CHANNEL_LAYERS={"default": {"BACKEND": "no.such.Layer"}})
    ann = await person()
    await until(lambda: "cannot be announced" in caplog.text)
    await run(ann.add, "a")
    configure(CHANNEL_LAYERS={})
    assert (await run(ann.texts), caplog.text.count("cannot be announced")) == (["a"], 1)


async def test_one_process_needs_no_layer_at_all(configure):
    configure(CHANNEL_LAYERS={})
    ann = await person()
    read = await (await connect(Notes, ann)).live()
    await run(ann.add, "a")
    await read.shows("a")
