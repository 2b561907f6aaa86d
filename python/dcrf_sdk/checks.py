"""System checks. Importing `dcrf_sdk.consumers` registers them too, so a missing app can be named."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from channels.layers import InMemoryChannelLayer
from django.apps import apps
from django.conf import settings
from django.core.checks import Error, Warning, register
from django.utils.module_loading import import_string

from dcrf_sdk import layer
from dcrf_sdk.conf import DEFAULTS

logger = logging.getLogger("dcrf_sdk")

STOCK_WRITES = ("create", "update", "patch", "delete")


@register("dcrf_sdk")  # type: ignore[untyped-decorator]
def check_project(**kwargs: Any) -> list[Any]:
    from dcrf_sdk.consumers import LiveMixin, LiveModelConsumer

    # Nothing else imports a project's consumers before its server starts. Other commands run checks too,
    # and are spared that, since it would connect the project's observers to their writes.
    if sys.argv[1:2] in (["check"], ["runserver"]) and getattr(settings, "ASGI_APPLICATION", None):
        try:
            import_string(settings.ASGI_APPLICATION)
        except Exception:
            logger.debug("ASGI_APPLICATION could not be imported for the checks.", exc_info=True)
    consumers = (cls for cls in dict.fromkeys(_leaves(LiveMixin)) if hasattr(cls, "available_actions"))
    problems = _check_installed() + list(_check_settings())
    for cls in consumers:
        if cls is not LiveModelConsumer:
            problems += [*_check_bases(cls), *_check_actions(cls)]
    return problems


@register("dcrf_sdk", deploy=True)  # type: ignore[untyped-decorator]
def check_deployment(**kwargs: Any) -> list[Any]:
    problems = []
    path = layer.backend_path()
    with suppress(ImportError):
        if not path or issubclass(import_string(path), InMemoryChannelLayer):
            problems.append(
                Warning(
                    "The channel layer cannot reach other processes, so their writes show only at a sweep.",
                    hint="Use channels_redis in CHANNEL_LAYERS.",
                    id="dcrf_sdk.W001",
                )
            )
    for alias, database in settings.DATABASES.items():
        is_kept = database.get("CONN_MAX_AGE", 0) != 0 or database.get("OPTIONS", {}).get("pool")
        if not is_kept and not database.get("ENGINE", "dummy").endswith(("sqlite3", "spatialite", "dummy")):
            problems.append(
                Warning(
                    f'The database "{alias}" reconnects for each call, and for each update of a live read.',
                    hint='Set OPTIONS["pool"] on PostgreSQL, or else CONN_MAX_AGE.',
                    id="dcrf_sdk.W002",
                )
            )
    return problems


def check_consumer(cls: Any) -> list[Any]:
    problems = [*_check_installed(), *_check_settings(), *_check_bases(cls), *_check_actions(cls)]
    return [problem for problem in problems if not problem.is_silenced()]


def _leaves(cls: type) -> Iterator[type]:
    """A base class may name actions that only its subclasses have, so it is not checked by itself."""
    children: list[type] = cls.__subclasses__()
    children = [child for child in children if "_is_stand_in" not in vars(child)]
    if not children:
        yield cls
    for child in children:
        yield from _leaves(child)


def _check_installed() -> list[Any]:
    if not apps.apps_ready or apps.is_installed("dcrf_sdk"):
        return []
    hint = 'Add "dcrf_sdk" to INSTALLED_APPS, and run "manage.py migrate".'
    return [Error("LiveMixin needs the app dcrf_sdk, which is not installed.", hint, id="dcrf_sdk.E001")]


def _check_bases(cls: type) -> Iterator[Any]:
    from dcrf_sdk.consumers import LiveMixin

    for base in cls.__mro__[: cls.__mro__.index(LiveMixin)]:
        is_theirs = base.__module__.partition(".")[0] in ("channels", "djangochannelsrestframework")
        if is_theirs and not issubclass(base, LiveMixin):
            hint = "Put LiveMixin, or LiveModelConsumer, first in the bases."
            yield Error(f"{base.__name__} comes before LiveMixin.", hint, _label(cls), "dcrf_sdk.E002")
            return


def _check_actions(cls: Any) -> Iterator[Any]:
    from dcrf_sdk.streams import STOCK_READS, actions_of

    for attribute in ("live_actions", "shared_actions", "secret_actions"):
        names = getattr(cls, attribute)
        if not isinstance(names, (list, tuple, set, frozenset)):
            yield Error(f"{attribute} must be a list of names.", obj=_label(cls), id="dcrf_sdk.E003")
            return
        for name in names:
            if name not in actions_of(cls):
                fault = "is no action of this consumer"
            elif attribute == "live_actions" and name in STOCK_WRITES:
                fault = "is a write"
            elif attribute == "shared_actions" and name not in (*STOCK_READS, *cls.live_actions):
                fault = "is not in live_actions"
            else:
                continue
            yield Error(f'{attribute} has "{name}", which {fault}.', obj=_label(cls), id="dcrf_sdk.E003")


def _check_settings() -> Iterator[Any]:
    given = getattr(settings, "DCRF_SDK", {})
    if not isinstance(given, dict):
        yield Error("DCRF_SDK must be a dictionary.", id="dcrf_sdk.E004")
        return
    for name, value in given.items():
        if name not in DEFAULTS:
            fault = f"is no setting. There are {', '.join(DEFAULTS)}"
        elif name == "CHANNEL_LAYER":
            if value in (DEFAULTS[name], *getattr(settings, "CHANNEL_LAYERS", {})):
                continue
            fault = "must be an alias in CHANNEL_LAYERS"
        elif type(value) in (int, float) and 0 < value < float("inf"):
            continue
        else:
            fault = "must be a number above 0"
        yield Error(f'DCRF_SDK["{name}"] {fault}.', id="dcrf_sdk.E004")


def _label(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
