"""Warns of lists that the client cannot read to their end as they are."""

from __future__ import annotations

from typing import Any

from djangochannelsrestframework import mixins
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination

from .methods import Method, overrides
from .problems import Warnings, full_name
from .replies import Reply
from .shapes import Shape

STOCK_PAGE = {"count", "results", "limit", "offset"}

#: The arguments by which a list that pages by hand is usually told where to go on.
POSITIONS = {"page", "offset", "cursor"}


def is_streamed(cls: type) -> bool:
    return issubclass(cls, getattr(mixins, "StreamedPaginatedListMixin", ()))


def check_paginator(consumer: Any, warnings: Warnings) -> None:
    cls = type(consumer)
    if not isinstance(consumer, mixins.PaginatedModelListMixin):
        return
    paginator = consumer.pagination_class
    if paginator is None:
        if is_streamed(cls):
            warnings.add(
                f"{full_name(cls)} crashes after each list, since it has no pagination_class. Set one."
            )
        return

    def is_stock(name: str) -> bool:
        stock = getattr(WebsocketLimitOffsetPagination, name)
        return getattr(paginator, name, None) is stock and not overrides(cls, name)

    if not is_stock("get_paginated_response"):
        warn_of_own_pages(cls, warnings)
    if is_stock("get_limit") and is_stock("paginate_queryset") and paginator.default_limit is None:
        warnings.add(
            f"{full_name(cls)} fails on a list that names no `limit`. "
            "Give it a pagination_class that has a default_limit."
        )


def check_own_list(method: Method, hinted: Shape, replies: list[Reply], warnings: Warnings) -> bool:
    """Returns whether an overridden `list` replies with an object, and not with the rows themselves."""
    if hinted.get("properties"):
        pages = [{each["name"] for each in hinted["properties"]}]
    else:
        pages = [set(reply.keys) for reply in replies if reply.keys and not reply.is_serialized]
    if any(not STOCK_PAGE.issubset(keys) for keys in pages):
        warn_of_own_pages(method.consumer, warnings)

    has_position = POSITIONS & (method.words | {each.name for each in method.named})
    if has_position and not pages and not issubclass(method.consumer, mixins.PaginatedModelListMixin):
        warn_of_own_pages(method.consumer, warnings)
    return bool(pages)


def warn_of_own_pages(cls: type, warnings: Warnings) -> None:
    warnings.add(
        f"{full_name(cls)} shapes its own pages. Unless they have count, results, limit and offset, pass "
        "`pagination: { items, next }` for its stream in the factory's second argument."
    )
