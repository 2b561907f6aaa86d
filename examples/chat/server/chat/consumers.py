from channels.db import database_sync_to_async
from django.db.models import Count, Exists, OuterRef
from django.shortcuts import get_object_or_404
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.observer import model_observer
from rest_framework.exceptions import ValidationError

from .base import IsStillSignedIn, SignedInConsumer
from .models import Message, Room
from .pagination import NewestFirstCursor
from .serializers import (
    LikeArguments,
    MessageArguments,
    MessageSerializer,
    PostArguments,
    RoomArguments,
    RoomSerializer,
    validated,
)


class RoomConsumer(mixins.ListModelMixin, SignedInConsumer):
    """The rooms that the user may enter."""

    queryset = Room.objects.annotate(message_count=Count("messages")).order_by("id")
    serializer_class = RoomSerializer

    def filter_queryset(self, queryset, **kwargs):
        return queryset.open_to(self.user)


class MessageConsumer(mixins.PaginatedModelListMixin, mixins.RetrieveModelMixin, SignedInConsumer):
    """The messages of one `room`, newest first."""

    permission_classes = [IsStillSignedIn]  # Or the paginated mixin's own would let anyone in.
    queryset = Message.objects.select_related("author")
    serializer_class = MessageSerializer
    pagination_class = NewestFirstCursor

    def get_room(self, room):
        """Every action comes through here. To an outsider, a private room does not exist."""
        return get_object_or_404(
            Room.objects.open_to(self.user), pk=validated(RoomArguments, room=room)["room"]
        )

    def filter_queryset(self, queryset, room=None, **kwargs):
        own_like = Message.liked_by.through.objects.filter(message=OuterRef("pk"), user=self.user.pk)
        return queryset.filter(room=self.get_room(room)).annotate(is_liked=Exists(own_like))

    def get_object(self, pk=None, **kwargs):
        return super().get_object(**validated(MessageArguments, pk=pk), **kwargs)

    @action()
    def post(self, room: int, uuid: str, text: str, **kwargs) -> None:
        """Sends no reply. Posting the same `uuid` again adds nothing."""
        fields = validated(PostArguments, uuid=uuid, text=text)
        room = self.get_room(room)
        message, _ = Message.objects.get_or_create(
            uuid=fields["uuid"], defaults={"room": room, "author": self.user, "text": fields["text"]}
        )
        if (message.room_id, message.author_id) != (room.pk, self.user.pk):
            raise ValidationError({"uuid": ["Another message has this uuid."]})

    @action(atomic=True)
    def like(self, room: int, pk: int, is_liked: bool, **kwargs) -> tuple[None, int]:
        """Gives the user's like, or takes it back."""
        # The lock keeps two likes at once from saving the same count.
        message = Message.objects.select_for_update().get(pk=self.get_object(pk=pk, room=room).pk)
        if validated(LikeArguments, is_liked=is_liked)["is_liked"]:
            message.liked_by.add(self.user.pk)
        else:
            message.liked_by.remove(self.user.pk)
        message.likes = message.liked_by.count()
        message.save(update_fields=["likes"])
        return None, 200

    # An event passes no access check, so it holds only the key. The client reads the rest.
    @model_observer(Message)
    async def message_changed(self, key, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data=key, request_id=request_id)

    @message_changed.groups_for_signal
    def message_changed(self, instance, **kwargs):
        yield f"room-{instance.room_id}"

    @message_changed.groups_for_consumer
    def message_changed(self, rooms, **kwargs):
        for room in rooms:
            yield f"room-{room}"

    @action()
    async def join(self, request_id, room: int, **kwargs) -> None:
        """Sends no reply, and then the changes to the room's messages."""
        found = await database_sync_to_async(self.get_room)(room)
        await self.message_changed.subscribe(request_id=request_id, rooms=[found.pk])

    @action()
    async def leave(self, request_id, room: int, **kwargs) -> None:
        rooms = [validated(RoomArguments, room=room)["room"]]
        await self.message_changed.unsubscribe(request_id=request_id, rooms=rooms)

    @action()
    async def join_all(self, request_id, **kwargs) -> None:
        """Like `join`, for every room that the user may enter now."""
        rooms = [room.pk async for room in Room.objects.open_to(self.user)]
        await self.message_changed.subscribe(request_id=request_id, rooms=rooms)

    @action()
    async def leave_all(self, request_id, **kwargs) -> None:
        rooms = [room.pk async for room in Room.objects.all()]
        await self.message_changed.unsubscribe(request_id=request_id, rooms=rooms)
