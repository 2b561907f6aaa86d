"""Background tasks, and the contexts that they run in."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Coroutine, Hashable, Iterator
from contextvars import Context, copy_context
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from django.core.cache.backends.base import BaseCache
from django.db.backends.base.base import BaseDatabaseWrapper

logger = logging.getLogger("dcrf_sdk")

T = TypeVar("T")

# The event loop holds its tasks weakly.
_running: set[asyncio.Task[Any]] = set()


def spawn(work: Coroutine[Any, Any, T], context: Context | None = None) -> asyncio.Task[T]:
    """Starts a task that outlives its caller, in a copy of `context`, or else of the current one."""
    # Not by the loop's task factory, which might run it before the caller has the task.
    task = asyncio.Task(work) if context is None else context.run(asyncio.Task, work)
    _running.add(task)
    task.add_done_callback(_finished)
    return task


def _finished(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    if not task.cancelled() and task.exception():
        logger.error("A background task failed.", exc_info=task.exception())


class Realm:
    """
    Stands for all contexts that hold the same values.

    Middleware may keep a tenant in a context variable, so the same SQL can mean different things to two
    sockets. Their queries are merged only within a realm.
    """

    _known: WeakValueDictionary[Hashable, Realm] = WeakValueDictionary()

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def of(cls, context: Context | None = None) -> Realm:
        context = copy_context() if context is None else context
        key = frozenset(_values_in(context))
        return cls._known.get(key) or cls._known.setdefault(key, cls(context))


def _values_in(context: Context) -> Iterator[Hashable]:
    for variable, value in context.items():
        if variable.name == "deadlock_context" or variable.name.startswith("dcrf_sdk."):
            continue
        # Private to asgiref: a `Local` keeps a dictionary here, which newer versions wrap anew for each
        # thread. Were that to change, each socket would have a realm of its own, which is only slower.
        held = getattr(value, "data", value) if variable.name == "asgiref.local" else None
        for name, item in held.items() if isinstance(held, dict) else [("", value)]:
            if not isinstance(item, (BaseCache, BaseDatabaseWrapper)):
                yield variable, name, _comparable(item)


def _comparable(value: object) -> Hashable:
    # Hashing a lazy object would evaluate it.
    if not type(value).__module__.startswith("django.utils.functional"):
        try:
            hash(value)
        except TypeError:
            pass
        else:
            return type(value), value
    return id(value)
