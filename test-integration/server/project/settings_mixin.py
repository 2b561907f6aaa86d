"""The project with dcrf_sdk, on SQLite or PostgreSQL. TEST_SETTINGS holds further settings as JSON."""

import json
import os

from .settings import *  # noqa: F403
from .settings import DATABASES, INSTALLED_APPS

ROOT_URLCONF = "tracker.urls"
INSTALLED_APPS += ["tracker", "dcrf_sdk"]

if port := os.environ.get("TEST_POSTGRES_PORT"):
    DATABASES["default"] = {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": os.environ["TEST_DATABASE"],
        "USER": "postgres",
        "HOST": "127.0.0.1",
        "PORT": port,
    }
DATABASES["default"]["CONN_MAX_AGE"] = None

globals().update(json.loads(os.environ.get("TEST_SETTINGS", "{}")))
