import json

from .serializers import PageArguments, validated

MAX_ROWS = 500
#: Daphne refuses a frame over 1 MiB, and 500 long messages would pass that.
MAX_TEXT_BYTES = 500_000


class IdCursor:
    """Goes forwards from `after`, or else backwards from `before` or the end.

    A page's `next` has the params that lead to the following one, and is null on the last.
    """

    def paginate_queryset(self, queryset, scope, view=None, **kwargs):
        arguments = validated(PageArguments, **kwargs)
        limit = min(arguments["limit"], MAX_ROWS)
        if "before" in arguments:
            queryset = queryset.filter(pk__lt=arguments["before"])
        if "after" in arguments:
            cursor, queryset = "after", queryset.filter(pk__gt=arguments["after"]).order_by("pk")
        else:
            cursor, queryset = "before", queryset.order_by("-pk")

        page, size, self.next = [], 0, None
        for message in queryset[: limit + 1]:
            if len(page) == limit or size > MAX_TEXT_BYTES:
                self.next = {cursor: page[-1].pk}
                break
            page.append(message)
            size += len(json.dumps([message.text, message.author.username]))
        return page

    def get_paginated_response(self, data):
        return {"results": data, "next": self.next}
