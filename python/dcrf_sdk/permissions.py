"""What the mixin needs to know of permission classes."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from djangochannelsrestframework.permissions import AllowAny, IsAuthenticated, WrappedDRFPermission
from rest_framework import permissions as drf
from rest_framework.exceptions import APIException

_LIBRARIES = ("channels", "djangochannelsrestframework", "dcrf_sdk")
_ON_THE_WAY = ("receive_json", "get_action_name", "handle_action", "check_permissions", "get_permissions")


def rest_on_the_user_alone(consumer: Any) -> bool:
    """Whether this consumer's permissions, having passed, will pass for as long as the user is the same."""
    cls: type = type(consumer)
    is_stock = all(each is IsAuthenticated or each is AllowAny for each in consumer.permission_classes)
    return is_stock and _checks_as_dcrf_does(cls)


@lru_cache(maxsize=1024)
def _checks_as_dcrf_does(cls: type) -> bool:
    methods = (vars(base)[name] for base in cls.__mro__ for name in _ON_THE_WAY if name in vars(base))
    return all(
        getattr(method, "__module__", "").partition(".")[0] in _LIBRARIES
        and not hasattr(method, "__wrapped__")
        for method in methods
    )


def wrapped(permission: Any) -> Any:
    """DCRF 1.2 does not know DRF's composed classes, such as `IsAdminUser | IsOwner`."""
    is_composed = isinstance(permission, (drf.AND, drf.OR, drf.NOT))
    return WrappedDRFPermission(permission) if is_composed else permission


def is_from_drf(permission: Any) -> bool:
    operands = (getattr(permission, name) for name in ("op1", "op2") if hasattr(permission, name))
    return isinstance(permission, WrappedDRFPermission) or any(map(is_from_drf, operands))


class Deferred:
    """
    Makes a permission of DRF's refuse calls, and not the socket. If it would have, it goes to `unmet`.

    A browser cannot tell a refused socket from a network fault, and behind a multiplexer the next frame for
    a stream that refused crashes the whole socket.
    """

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
