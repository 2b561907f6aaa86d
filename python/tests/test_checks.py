"""A wrong set-up is named at start-up."""

import gc
import subprocess
import sys

import pytest
from django.core.checks import run_checks
from django.core.exceptions import ImproperlyConfigured
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.mixins import PaginatedModelListMixin
from notes.consumers import Notes

from dcrf_sdk.consumers import LiveMixin


@pytest.fixture(autouse=True)
def forget_classes():
    yield
    gc.collect()


def found(**options):
    return [(each.id, each.msg) for each in run_checks(tags=["dcrf_sdk"], **options)]


def test_a_sound_project_passes():
    assert found() == []


@pytest.mark.parametrize(
    ("bases", "body", "expected"),
    [
        ((GenericAsyncAPIConsumer, LiveMixin), {}, "E002 GenericAsyncAPIConsumer comes before LiveMixin."),
        ((PaginatedModelListMixin, Notes), {}, "E002 PaginatedModelListMixin comes before LiveMixin."),
        ((Notes,), {"live_actions": ["totls"]}, 'E003 live_actions has "totls", which is no action'),
        ((Notes,), {"live_actions": ["delete"]}, 'E003 live_actions has "delete", which is a write'),
        ((Notes,), {"live_actions": "list"}, "E003 live_actions must be a list"),
        ((Notes,), {"shared_actions": ["create"]}, 'E003 shared_actions has "create", which is not in'),
        ((Notes,), {"secret_actions": ["tokn"]}, 'E003 secret_actions has "tokn"'),
    ],
)
def test_a_wrong_consumer_is_named(bases, body, expected):
    consumer = type(Notes)("Wrong", bases, body)
    [(code, message)] = found()
    assert f"{code} {message}".startswith(f"dcrf_sdk.{expected}")
    if bases[0] is not GenericAsyncAPIConsumer:
        with pytest.raises(ImproperlyConfigured, match=code):
            consumer.as_asgi()


@pytest.mark.parametrize("value", [{"SWEEP": 1}, {"SWEEP_INTERVAL": "20"}, {"CHANNEL_LAYER": "other"}, []])
def test_a_wrong_setting_is_named(value, configure):
    configure(DCRF_SDK=value)
    assert [code for code, _ in found()] == ["dcrf_sdk.E004"]


@pytest.mark.parametrize(("command", "is_imported"), [("check", True), ("migrate", False), ("test", False)])
def test_only_check_and_runserver_import_the_consumers(
    command, is_imported, configure, monkeypatch, tmp_path
):
    (tmp_path / f"asgi_of_{command}.py").write_text("application = None")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "argv", ["manage.py", command])
    configure(ASGI_APPLICATION=f"asgi_of_{command}.application")
    assert (found(), f"asgi_of_{command}" in sys.modules) == ([], is_imported)


def test_a_missing_app_is_named():
    program = """
import django, django.conf
django.conf.settings.configure(INSTALLED_APPS=[])
django.setup()
from dcrf_sdk.consumers import LiveModelConsumer
print([each.id for each in django.core.checks.run_checks(tags=["dcrf_sdk"])], flush=True)
LiveModelConsumer.as_asgi()
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "['dcrf_sdk.E001']\n"
    assert 'Add "dcrf_sdk" to INSTALLED_APPS' in result.stderr


@pytest.mark.filterwarnings("ignore:Overriding setting DATABASES")
@pytest.mark.parametrize(
    ("database", "codes"),
    [({}, ["W001", "W002"]), ({"CONN_MAX_AGE": 60}, ["W001"]), ({"OPTIONS": {"pool": True}}, ["W001"])],
)
def test_what_would_be_slow_in_production_is_named(database, codes, configure):
    configure(DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", **database}})
    assert [code for code, _ in found(include_deployment_checks=True)] == [f"dcrf_sdk.{c}" for c in codes]
