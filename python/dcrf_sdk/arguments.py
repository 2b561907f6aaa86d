"""Says what is wrong with a call's arguments."""

from __future__ import annotations

import inspect
import re
from typing import Any

from django.http import Http404

ROW_ACTIONS = ("retrieve", "update", "patch", "delete", "subscribe_instance", "unsubscribe_instance")
DATA_ACTIONS = ("create", "update", "patch")

_GIVEN_TWICE = re.compile(r"got multiple values for (?:keyword )?argument '(\w+)'")


def lookup_name(consumer: Any) -> str:
    return str(consumer.lookup_url_kwarg or consumer.lookup_field)


def lookup_fault(consumer: Any, arguments: dict[str, Any]) -> str | None:
    """Asked before the lookup, since Django would take 7.5 for row 7, and true for row 1."""
    name = lookup_name(consumer)
    if name not in arguments:
        return f'The argument "{name}" is missing.'
    value = arguments[name]
    model = getattr(consumer.queryset, "model", None)
    is_composite = isinstance(value, list) and model is not None and model._meta.pk.column is None
    for part in value if is_composite else [value]:
        if isinstance(part, str) and "\0" in part:
            return f'The argument "{name}" cannot hold a null character.'
        is_fraction = isinstance(part, float) and not part.is_integer()
        if part is None or is_fraction or isinstance(part, (bool, list, dict)):
            return f'The argument "{name}" must be a string or a whole number.'
    return None


def find_fault(consumer: Any, action: str, arguments: dict[str, Any], error: Exception) -> str | None:
    """Asked only after a failure, so that a consumer that does without an argument is never refused."""
    if isinstance(error, TypeError):
        twice = _GIVEN_TWICE.search(str(error))
        if twice and twice[1] in arguments:
            return f'An argument cannot be named "{twice[1]}".'
        for name in _required_by(consumer, action):
            if name not in arguments and f"'{name}'" in str(error):
                return f'The argument "{name}" is missing.'
    if isinstance(error, KeyError) and action in ROW_ACTIONS and hasattr(consumer, "lookup_field"):
        name = lookup_name(consumer)
        if error.args == (name,) and name not in arguments:
            return f'The argument "{name}" is missing.'
    if isinstance(error, Http404):
        return None
    if action in DATA_ACTIONS and not isinstance(arguments.get("data", {}), dict):
        return 'The argument "data" must be an object.'
    if action == "list" and hasattr(getattr(consumer, "paginator", None), "default_limit"):
        return _paging_fault(consumer.paginator.default_limit, arguments, error)
    return None


def _required_by(consumer: Any, action: str) -> list[str]:
    if action not in consumer.available_actions:
        return []
    method = getattr(type(consumer), consumer.available_actions[action])
    _, *parameters = inspect.signature(method).parameters.values()
    named = (each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY))
    return [each.name for each in named if each.default is each.empty]


def _paging_fault(default_limit: int | None, arguments: dict[str, Any], error: Exception) -> str | None:
    if "limit" not in arguments and default_limit is None and str(error).startswith("int() argument"):
        return 'The argument "limit" is missing, and the paginator has no default_limit.'
    for name in ("limit", "offset"):
        try:
            if int(arguments.get(name, 0)) >= 2**62:
                return f'The argument "{name}" is too large.'
        except (TypeError, OverflowError):
            return f'The argument "{name}" must be a whole number.'
        except ValueError:
            # The paginator takes its default in place of such a text.
            continue
    return None
