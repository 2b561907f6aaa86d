"""The server of the React and Vue examples. It has no accounts, so keep it on loopback."""

import os

SECRET_KEY = "only-for-examples-on-loopback"
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
ASGI_APPLICATION = "project.asgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "library"]
DATABASES = {
    "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ.get("DATABASE_FILE", "db.sqlite3")}
}
CHANNEL_LAYERS = {"default": {"BACKEND": "channels.layers.InMemoryChannelLayer"}}
