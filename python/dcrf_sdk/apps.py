from __future__ import annotations

from typing import Any

from django.apps import AppConfig
from django.core.signals import setting_changed
from django.db import connections
from django.db.backends.signals import connection_created


class DcrfSdkConfig(AppConfig):  # type: ignore[misc]
    name = "dcrf_sdk"
    verbose_name = "dcrf-sdk"

    def ready(self) -> None:
        from dcrf_sdk import checks, layer  # noqa: F401
        from dcrf_sdk.db import wrapper

        connection_created.connect(wrapper.install)
        for connection in connections.all(initialized_only=True):
            wrapper.install(connection)
        layer.start_publishing()
        setting_changed.connect(_follow_settings)


def _follow_settings(setting: str, **kwargs: Any) -> None:
    from dcrf_sdk import layer
    from dcrf_sdk.db import sql

    if setting in ("CHANNEL_LAYERS", "DCRF_SDK"):
        layer.start_publishing()
    elif setting in ("CACHES", "INSTALLED_APPS"):
        sql.forget_project()
