import time
from urllib.parse import parse_qs

from channels.db import database_sync_to_async
from django.contrib.auth.models import AnonymousUser, User
from django.core import signing


def make_token(user, seconds):
    return signing.dumps({"user": user.pk, "expires": time.time() + seconds})


@database_sync_to_async
def user_for_token(token):
    try:
        claims = signing.loads(token)
    except signing.BadSignature:
        return AnonymousUser()
    return User.objects.get(pk=claims["user"]) if claims["expires"] > time.time() else AnonymousUser()


class QueryTokenMiddleware:
    def __init__(self, app):
        self.app = app

    async def __call__(self, scope, receive, send):
        token = parse_qs(scope["query_string"].decode()).get("token", [""])[0]
        return await self.app({**scope, "user": await user_for_token(token)}, receive, send)
