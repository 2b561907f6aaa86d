import json

from .serializers import PageArguments, validated

MAX_ROWS = 500
#: Daphne refuses a frame over 1 MiB, and 500 long messages would pass that.
MAX_TEXT_BYTES = 500_000


class NewestFirstCursor:
    """Takes `limit` and `before`. A page's own `before` leads to the next one, and is null on the last."""

    def paginate_queryset(self, queryset, scope, view=None, **kwargs):
        arguments = validated(PageArguments, **kwargs)
        limit = min(arguments["limit"], MAX_ROWS)
        if arguments["before"]:
            queryset = queryset.filter(pk__lt=arguments["before"])

        page, size, self.before = [], 0, None
        for message in queryset.order_by("-pk")[: limit + 1]:
            if len(page) == limit or size > MAX_TEXT_BYTES:
                self.before = page[-1].pk
                break
            page.append(message)
            size += len(json.dumps([message.text, message.author.username]))
        return page

    def get_paginated_response(self, data):
        return {"results": data, "before": self.before}
