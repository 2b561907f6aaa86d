"""A short-lived program, as a management command is. It takes its settings, a board, and how to write."""

import json
import multiprocessing
import os
import sys

import django
from django.conf import settings
from django.db import connections

config, board, how = sys.argv[1:]
settings.configure(**json.loads(config))
django.setup()

from django.contrib.auth.models import Group  # noqa: E402
from notes.models import Note  # noqa: E402


def write():
    Note.objects.create(board_id=board, text=how)


if how == "exit":
    write()
else:
    # This starts the thread that the child will lack. Its news is of a table that the live read does not use.
    Group.objects.create(name=how)
    connections.close_all()
    if how == "fork during an import":
        from slow_layer import is_importing

        is_importing.wait()
    if how == "multiprocessing":
        child = multiprocessing.get_context("fork").Process(target=write)
        child.start()
        child.join()
    elif os.fork():
        os.wait()
    else:
        write()
