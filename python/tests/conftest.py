"""Sets up a Django project on SQLite, and on PostgreSQL if TEST_POSTGRES_PORT names a server."""

import asyncio
import inspect
import logging
import os
import shutil
import tempfile
import uuid

import django
import pytest
from django.conf import settings

POSTGRES_PORT = os.environ.get("TEST_POSTGRES_PORT")
POSTGRES_NAME = f"dcrf_sdk_{uuid.uuid4().hex}"
FOLDER = tempfile.mkdtemp(prefix="dcrf-sdk-tests-")

DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": os.path.join(FOLDER, "db.sqlite3"),
        "CONN_MAX_AGE": None,
    }
}
if POSTGRES_PORT:
    DATABASES["postgres"] = {
        "ENGINE": "django.db.backends.postgresql",
        "HOST": "127.0.0.1",
        "PORT": POSTGRES_PORT,
        "USER": "postgres",
        "NAME": POSTGRES_NAME,
        "CONN_MAX_AGE": None,
    }

settings.configure(
    SECRET_KEY="tests",
    USE_TZ=True,
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "django.contrib.sessions",
        "dcrf_sdk",
        "notes",
    ],
    DATABASES=DATABASES,
    DATABASE_ROUTERS=["notes.routers.Switch"],
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    CHANNEL_LAYERS={"default": {"BACKEND": "channels.layers.InMemoryChannelLayer"}},
    CACHES={
        "default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"},
        "table": {"BACKEND": "django.core.cache.backends.db.DatabaseCache", "LOCATION": "cache_table"},
    },
)
django.setup()


def on_postgres(sql):
    from django.db import connections

    connection = connections["postgres"].copy()
    connection.settings_dict["NAME"] = "postgres"
    with connection.cursor() as cursor:
        cursor.execute(sql)
    connection.close()


@pytest.fixture(scope="session", autouse=True)
def databases():
    from django.core.management import call_command
    from django.db import connections
    from notes.routers import Switch

    if POSTGRES_PORT:
        on_postgres(f"CREATE DATABASE {POSTGRES_NAME}")
    connections["default"].cursor().execute("PRAGMA journal_mode = WAL")
    for alias in reversed(DATABASES):
        Switch.alias = alias
        # The notes have no migrations, and refer to the users.
        call_command("migrate", "auth", database=alias, verbosity=0)
        call_command("migrate", database=alias, run_syncdb=True, verbosity=0)
        call_command("createcachetable", database=alias)
        connections[alias].cursor().execute("CREATE VIEW note_view AS SELECT id, text FROM notes_note")
    yield
    connections.close_all()
    if POSTGRES_PORT:
        on_postgres(f"DROP DATABASE {POSTGRES_NAME} WITH (FORCE)")
    shutil.rmtree(FOLDER)


def use_database(alias):
    from notes.routers import Switch

    if alias not in DATABASES:
        pytest.skip("TEST_POSTGRES_PORT is not set")
    Switch.alias = alias
    yield alias
    Switch.alias = "default"


@pytest.fixture(params=["default", "postgres"], ids=["sqlite", "postgres"])
def db(request):
    """Runs a test on each database, and gives its alias. Other tests run on SQLite."""
    yield from use_database(request.param)


@pytest.fixture
def postgres():
    yield from use_database("postgres")


@pytest.fixture
def configure():
    """Changes settings for the rest of the test."""
    from django.test import override_settings

    overrides = []

    def configure(**values):
        overrides.append(override_settings(**values))
        overrides[-1].enable()

    yield configure
    for override in reversed(overrides):
        override.disable()


@pytest.fixture
def redis_layers():
    url = os.environ.get("TEST_REDIS_URL")
    if not url:
        pytest.skip("TEST_REDIS_URL is not set")
    hosts = [{"address": url.replace("127.0.0.1", "localhost"), "socket_timeout": 30}]
    config = {"hosts": hosts, "prefix": uuid.uuid4().hex}
    return {"default": {"BACKEND": "channels_redis.core.RedisChannelLayer", "CONFIG": config}}


@pytest.fixture(autouse=True)
def no_task_fails(caplog):
    from notes.consumers import runs

    runs.clear()
    caplog.set_level(logging.WARNING)
    yield
    assert not [record for record in caplog.get_records("call") if "background task" in record.getMessage()]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs each `async def` test in an event loop of its own."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    work = test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters})
    asyncio.run(run_and_close(work))
    return True


async def run_and_close(work):
    from support import sockets

    try:
        await asyncio.wait_for(work, 30)
    finally:
        # More than once, since the Redis client can swallow a cancellation.
        while tasks := [socket.task for socket in sockets if socket.task.cancel()]:
            await asyncio.wait(tasks, timeout=0.1)
        sockets.clear()
