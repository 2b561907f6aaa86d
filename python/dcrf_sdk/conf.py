"""The `DCRF_SDK` setting."""

from __future__ import annotations

from typing import Any

from django.conf import settings

# Times are in seconds.
DEFAULTS: dict[str, Any] = {
    "CHANNEL_LAYER": "default",
    "MAX_LIVE_READS": 1000,
    "SWEEP_INTERVAL": 20,
    "RECEIPT_WAIT": 30,
    "RECEIPT_LIFETIME": 60 * 60,
    "IDEMPOTENCY_KEY_LIFETIME": 7 * 24 * 60 * 60,
}


def setting(name: str) -> Any:
    given: Any = getattr(settings, "DCRF_SDK", None) or {}
    return given.get(name, DEFAULTS[name])
