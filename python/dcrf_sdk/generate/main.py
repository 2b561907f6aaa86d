"""Loads the project, and gives its description or why there is none."""

from __future__ import annotations

import importlib
import importlib.util
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from .problems import Failure, explain

PACKAGES = {
    "django": "Django",
    "channels": "channels",
    "rest_framework": "djangorestframework",
    "djangochannelsrestframework": "djangochannelsrestframework",
    "drf_spectacular": "drf-spectacular",
}


def main(settings_module: str, scratch: Path) -> dict[str, Any]:
    try:
        return describe(settings_module, scratch)
    except Failure as failure:
        return {"failure": str(failure)}


def describe(settings_module: str, scratch: Path) -> dict[str, Any]:
    check_packages()
    from .database import refuse_queries, refuse_writes

    refuse_writes(scratch)
    load_settings(settings_module)
    application = load_application(settings_module)
    refuse_queries()

    # Django REST Framework reads the settings as it is imported.
    from .project import describe_application

    return describe_application(application)


def check_packages() -> None:
    missing = [package for module, package in PACKAGES.items() if importlib.util.find_spec(module) is None]
    if missing == ["drf-spectacular"]:
        raise Failure(
            "drf-spectacular is not installed. It needs no entry in the settings. Install it with:\n"
            f"  {shlex.quote(sys.executable)} -m pip install drf-spectacular"
        )
    if missing:
        raise Failure(
            f"{sys.executable} does not have {', '.join(missing)}.\n"
            "Activate the project's virtualenv, or name its Python with --python."
        )


def load_settings(module: str) -> None:
    from django.conf import settings

    os.environ["DJANGO_SETTINGS_MODULE"] = module
    try:
        importlib.import_module(module)
        settings.LOGGING_CONFIG = None  # A file handler would create its file.
    except (Exception, SystemExit) as error:
        is_not_found = isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")
        cure = (
            "Run this in the folder of manage.py, and give --settings a dotted name such as project.settings."
            if is_not_found
            else "Run this with the Python and the environment variables that manage.py needs."
        )
        raise Failure(f"The settings {module} do not import ({explain(error)}).\n{cure}") from error


def load_application(settings_module: str) -> object:
    import django
    from django.conf import settings
    from django.utils.module_loading import import_string

    path = getattr(settings, "ASGI_APPLICATION", None)
    if not path:
        raise Failure(
            f"{settings_module} has no ASGI_APPLICATION, so no consumers can be found.\n"
            'Add it to the settings, as in ASGI_APPLICATION = "project.asgi.application".'
        )
    try:
        django.setup()
        return import_string(path)
    except (Exception, SystemExit) as error:
        raise Failure(
            f"The application {path} does not load ({explain(error)}).\n"
            "Fix that error, or run this with the Python and the environment variables that the server has."
        ) from error
