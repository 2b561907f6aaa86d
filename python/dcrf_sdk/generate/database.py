"""Keeps the project's databases as they are."""

from __future__ import annotations

import re
import shutil
from pathlib import Path
from typing import Any, NoReturn

from django.db import OperationalError
from django.db.backends.base.base import BaseDatabaseWrapper

READ = re.compile(r"[\s(]*(SELECT|SHOW|SET|BEGIN|SAVEPOINT|RELEASE|ROLLBACK)\b", re.IGNORECASE)


def refuse_writes(scratch: Path) -> None:
    """For code that queries as it is imported. SQLite gets a copy, since merely opening it makes files."""
    connect = BaseDatabaseWrapper.connect

    def connect_harmlessly(self: Any) -> None:
        if self.vendor == "sqlite":
            copy = scratch / f"{self.alias}.sqlite3"
            if not copy.exists():
                for suffix in ("", "-wal"):
                    original = Path(f"{self.settings_dict['NAME']}{suffix}")
                    if original.is_file():
                        shutil.copyfile(original, f"{copy}{suffix}")
            self.settings_dict = {**self.settings_dict, "NAME": str(copy)}
        elif only_read not in self.execute_wrappers:
            self.execute_wrappers.insert(0, only_read)
        connect(self)

    BaseDatabaseWrapper.connect = connect_harmlessly


def only_read(execute: Any, sql: object, *arguments: object) -> Any:
    if not READ.match(str(sql)):
        raise OperationalError("the database is not written to while types are generated")
    return execute(sql, *arguments)


def refuse_queries() -> None:
    """For the consumers and serializers, whose types must be the same with any rows, or with no database."""

    def refuse(*arguments: object, **options: object) -> NoReturn:
        raise OperationalError("the database is not read while types are generated")

    BaseDatabaseWrapper.ensure_connection = refuse
    BaseDatabaseWrapper.cursor = refuse
    BaseDatabaseWrapper.chunked_cursor = refuse
