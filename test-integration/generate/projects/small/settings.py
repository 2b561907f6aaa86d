"""The least that a project can be: no apps, no database, and one consumer at every URL."""

SECRET_KEY = "only-for-tests"
ASGI_APPLICATION = "application.application"
