"""Run the test project on a loopback port: serve.py daphne|uvicorn|granian APPLICATION PORT.

APPLICATION is dcrf, dcrf_0_2, binding or mixin. The tables of the last are made by stack.js.
"""

import asyncio
import os
import sys
import threading
from importlib.metadata import distributions
from pathlib import Path
from pkgutil import resolve_name

HOST = "127.0.0.1"


def exit_with_parent():
    """The parent holds our stdin, so its end, however abrupt, shows as end of file."""
    while os.read(0, 1024):
        pass
    os._exit(0)


def create_tables():
    import django
    from django.core.management import call_command

    django.setup()
    call_command("migrate", run_syncdb=True, verbosity=0)


def check_dcrf(expected):
    """An older DCRF is put in front of the venv's, so the files that get imported decide which one runs."""
    import djangochannelsrestframework

    folder = Path(djangochannelsrestframework.__path__[0]).parent
    (found,) = distributions(name="djangochannelsrestframework", path=[str(folder)])
    if not found.version.startswith(f"{expected}."):
        sys.exit(f"Expected DCRF {expected}, but imported {found.version} from {folder}")


def run_daphne(application, port):
    from daphne.cli import CommandLineInterface

    CommandLineInterface().run(["-b", HOST, "-p", str(port), "-v", "0", application])


def run_uvicorn(application, port):
    import uvicorn

    ping = float(os.environ.get("TEST_PING_SECONDS", 20))
    uvicorn.run(
        application,
        host=HOST,
        port=port,
        log_level="warning",
        lifespan="off",
        ws_ping_interval=ping,
        ws_ping_timeout=ping,
    )


def run_granian(application, port):
    """The embedded server has its worker in this process, so a kill leaves nothing behind."""
    from granian.server.embed import Server

    server = Server(resolve_name(application), address=HOST, port=port, interface="asginl", log_level="error")
    asyncio.run(server.serve())


SERVERS = {"daphne": run_daphne, "uvicorn": run_uvicorn, "granian": run_granian}


def main(server, protocol, port):
    threading.Thread(target=exit_with_parent, daemon=True).start()
    os.environ["DJANGO_SETTINGS_MODULE"] = (
        "project.settings_mixin" if protocol == "mixin" else "project.settings"
    )
    if expected := os.environ.get("TEST_DCRF"):
        check_dcrf(expected)
    if protocol != "mixin" and not os.path.exists(os.environ["TEST_DATABASE"]):
        create_tables()
    SERVERS[server](f"project.asgi_{protocol}:application", int(port))


if __name__ == "__main__":
    main(*sys.argv[1:])
