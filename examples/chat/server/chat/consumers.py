"""With LiveMixin, each list here is live. It follows every table that its query reads, memberships too."""

from dcrf_sdk.consumers import LiveMixin, LiveModelConsumer
from django.db.models import Count, Exists, F, Max, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce
from django.shortcuts import get_object_or_404
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.permissions import IsAuthenticated

from .models import Membership, Message, ReadMark, Room
from .pagination import IdCursor
from .serializers import (
    LikeArguments,
    MembershipSerializer,
    MessageSerializer,
    ReadArguments,
    RoomArguments,
    RoomSerializer,
    validated,
)


def open_room(user, room):
    return get_object_or_404(Room.objects.open_to(user), pk=validated(RoomArguments, room=room)["room"])


def aggregate_of(messages, aggregate):
    """Over the messages of the outer query's room, as a subquery."""
    values = messages.filter(room=OuterRef("pk")).values("room").annotate(value=aggregate).values("value")
    return Coalesce(Subquery(values), 0)


class RoomConsumer(LiveMixin, mixins.ListModelMixin, GenericAsyncAPIConsumer):
    """The rooms that the user may enter."""

    permission_classes = [IsAuthenticated]
    serializer_class = RoomSerializer

    def get_queryset(self, **kwargs):
        user = self.scope["user"]
        mark = ReadMark.objects.filter(room=OuterRef("pk"), user=user.pk).values("last_read")
        unread = Message.objects.filter(pk__gt=OuterRef("last_read")).exclude(author=user.pk)
        return (
            Room.objects.open_to(user)
            .select_related("owner")
            .alias(last_read=Coalesce(Subquery(mark), 0))
            .annotate(
                unread=aggregate_of(unread, Count("pk")),
                newest_message=aggregate_of(Message.objects, Max("pk")),
            )
            .order_by("pk")
        )

    @action()
    def mark_read(self, room: int, message: int, **kwargs) -> tuple[None, int]:
        """Notes that the user has seen the room up to this message. The mark never moves back."""
        user = self.scope["user"]
        message = validated(ReadArguments, message=message)["message"]
        mark, _ = ReadMark.objects.get_or_create(room=open_room(user, room), user_id=user.pk)
        ReadMark.objects.filter(pk=mark.pk, last_read__lt=message).update(last_read=message)
        return None, 200


class MemberConsumer(
    LiveMixin,
    mixins.ListModelMixin,
    mixins.CreateModelMixin,
    mixins.DeleteModelMixin,
    GenericAsyncAPIConsumer,
):
    """Lists the members of one `room`. Its owner can add and remove the others, and they can leave."""

    permission_classes = [IsAuthenticated]
    serializer_class = MembershipSerializer

    def get_queryset(self, action, room=None, **kwargs):
        user = self.scope["user"]
        if action == "list":
            return open_room(user, room).memberships.select_related("user").order_by("pk")
        removable = Membership.objects.exclude(user=F("room__owner"))
        return removable.filter(Q(room__owner=user.pk) | Q(user=user.pk))


class MessageConsumer(LiveModelConsumer, mixins.PaginatedModelListMixin):
    """Lists the messages of one `room`. Only its author can change or delete a message."""

    serializer_class = MessageSerializer
    pagination_class = IdCursor

    def get_queryset(self, action, room=None, **kwargs):
        user = self.scope["user"]
        own_like = Message.liked_by.through.objects.filter(message=OuterRef("pk"), user=user.pk)
        messages = Message.objects.select_related("author").annotate(
            likes=Count("liked_by"), is_liked=Exists(own_like)
        )
        if action == "list":
            return messages.filter(room=open_room(user, room))
        messages = messages.filter(room__in=Room.objects.open_to(user))
        return messages if action in ("retrieve", "like") else messages.filter(author=user.pk)

    def perform_create(self, serializer, **kwargs):
        serializer.save(author_id=self.scope["user"].pk)

    @action()
    def like(self, pk: int, is_liked: bool, action, **kwargs) -> tuple[None, int]:
        """Gives the user's like, or takes it back."""
        liked_by = self.get_object(pk=pk, action=action).liked_by
        if validated(LikeArguments, is_liked=is_liked)["is_liked"]:
            liked_by.add(self.scope["user"].pk)
        else:
            liked_by.remove(self.scope["user"].pk)
        return None, 200
