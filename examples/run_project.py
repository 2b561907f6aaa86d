"""Create the tables of the project in the current folder, and serve it on loopback: run_project.py PORT."""

import os
import sys
import threading

import django
from django.conf import settings
from django.core.management import call_command


def exit_with_parent():
    """The parent holds our stdin, so its end, however abrupt, shows as end of file."""
    while os.read(0, 1024):
        pass
    os._exit(0)


def main(port):
    from daphne.cli import CommandLineInterface

    threading.Thread(target=exit_with_parent, daemon=True).start()
    sys.path[0] = os.getcwd()
    django.setup()
    call_command("migrate", run_syncdb=True, verbosity=0)
    application = ":".join(settings.ASGI_APPLICATION.rsplit(".", 1))
    CommandLineInterface().run(["-b", "127.0.0.1", "-p", port, "-v", "0", application])


if __name__ == "__main__":
    main(sys.argv[1])
