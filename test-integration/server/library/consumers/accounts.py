from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.permissions import BasePermission, IsAuthenticated
from rest_framework.exceptions import AuthenticationFailed

from ..tokens import user_for_token
from .crud import BookConsumer


class SignedInToConnect(BasePermission):
    async def can_connect(self, scope, consumer, message=None):
        return "user" in scope and scope["user"].is_authenticated

    async def has_permission(self, scope, consumer, action, **kwargs):
        return True


class SignedInToAct(IsAuthenticated):
    async def can_connect(self, scope, consumer, message=None):
        return True

    async def has_permission(self, scope, consumer, action, **kwargs):
        return action == "sign_in" or await super().has_permission(scope, consumer, action, **kwargs)


class ReadOnly(BasePermission):
    async def has_permission(self, scope, consumer, action, **kwargs):
        return action not in ("create", "patch", "delete")


class MemberConsumer(BookConsumer):
    permission_classes = (SignedInToConnect,)

    @action()
    async def whoami(self, **kwargs):
        return self.scope["user"].username, 200


class SignInConsumer(MemberConsumer):
    permission_classes = (SignedInToAct,)

    @action()
    async def sign_in(self, token, **kwargs):
        self.scope["user"] = await user_for_token(token)
        if not self.scope["user"].is_authenticated:
            raise AuthenticationFailed()
        return None, 200


class ReadOnlyBookConsumer(BookConsumer):
    permission_classes = (ReadOnly,)


class OwnBookConsumer(BookConsumer):
    """Each user has the books that they wrote, and a visitor has none."""

    def get_queryset(self, **kwargs):
        user = self.scope["user"]
        books = super().get_queryset(**kwargs)
        return books.filter(author=user.username) if user.is_authenticated else books.none()
