"""
Makes DRF's permission classes refuse calls, and not the socket.

DCRF also asks them whether a socket may connect. A browser cannot tell that refusal from a network fault,
and behind a multiplexer the next frame for the stream crashes the whole socket.
"""

from __future__ import annotations

from typing import Any

from djangochannelsrestframework.permissions import WrappedDRFPermission
from rest_framework import permissions as drf
from rest_framework.exceptions import APIException


def wrapped(permission: Any) -> Any:
    """DCRF 1.2 does not know DRF's composed classes, such as `IsAdminUser | IsOwner`."""
    is_composed = isinstance(permission, (drf.AND, drf.OR, drf.NOT))
    return WrappedDRFPermission(permission) if is_composed else permission


def is_from_drf(permission: Any) -> bool:
    operands = (getattr(permission, name) for name in ("op1", "op2") if hasattr(permission, name))
    return isinstance(permission, WrappedDRFPermission) or any(map(is_from_drf, operands))


class Deferred:
    """Lets the socket connect. If the permission would not have, it goes to `unmet`, to be asked again."""

    def __init__(self, permission: Any, unmet: list[Any]) -> None:
        self._permission = permission
        self._unmet = unmet
        self.has_permission = permission.has_permission

    async def can_connect(self, scope: dict[str, Any], consumer: Any, message: Any = None) -> bool:
        if not await allows_socket(self._permission, consumer):
            self._unmet.append(self._permission)
        return True


async def allows_socket(permission: Any, consumer: Any) -> bool:
    try:
        return bool(await permission.can_connect(scope=consumer.scope, consumer=consumer, message=None))
    except APIException:
        return False
