"""Run the test project on a loopback port: serve.py daphne|uvicorn dcrf|binding PORT."""

import os
import sys
import threading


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


def main(server, protocol, port):
    threading.Thread(target=exit_with_parent, daemon=True).start()
    os.environ["DJANGO_SETTINGS_MODULE"] = "project.settings"
    application = f"project.asgi_{protocol}:application"
    if not os.path.exists(os.environ["TEST_DATABASE"]):
        create_tables()

    if server == "uvicorn":
        import uvicorn

        uvicorn.run(application, host="127.0.0.1", port=int(port), log_level="warning", lifespan="off")
    else:
        from daphne.cli import CommandLineInterface

        CommandLineInterface().run(["-b", "127.0.0.1", "-p", port, "-v", "0", application])


if __name__ == "__main__":
    main(*sys.argv[1:])
