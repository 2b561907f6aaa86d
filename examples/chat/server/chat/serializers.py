"""A consumer's queryset limits which rows a user can reach. Which rows a write may name is checked here."""

from django.contrib.auth import get_user_model
from rest_framework import serializers
from rest_framework.validators import UniqueTogetherValidator

from .models import Membership, Message, Room


class OpenRoomField(serializers.PrimaryKeyRelatedField):
    """To an outsider, a private room does not exist."""

    default_error_messages = {"does_not_exist": "You are not in this room."}

    def get_queryset(self):
        return Room.objects.open_to(self.context["scope"]["user"])


class RoomSerializer(serializers.ModelSerializer):
    owner = serializers.CharField(source="owner.username", read_only=True)
    unread = serializers.IntegerField(
        read_only=True, help_text="Others' messages that the user has not seen."
    )
    newest_message = serializers.IntegerField(read_only=True, help_text="Its id, or 0 in an empty room.")

    class Meta:
        model = Room
        fields = ["id", "name", "topic", "is_private", "owner", "unread", "newest_message"]


class MembershipSerializer(serializers.ModelSerializer):
    room = OpenRoomField()
    user = serializers.SlugRelatedField(
        "username",
        queryset=get_user_model().objects.all(),
        error_messages={"does_not_exist": "Nobody has that name."},
    )

    class Meta:
        model = Membership
        fields = ["id", "room", "user"]
        validators = [
            UniqueTogetherValidator(Membership.objects.all(), ["room", "user"], "They are already a member.")
        ]

    def validate_room(self, room):
        if room.owner_id != self.context["scope"]["user"].pk:
            raise serializers.ValidationError("Only the room's owner can add members.")
        return room


class MessageSerializer(serializers.ModelSerializer):
    room = OpenRoomField()
    author = serializers.CharField(source="author.username", read_only=True)
    # The defaults are for the reply to `create`, whose row has no annotations.
    likes = serializers.IntegerField(read_only=True, default=0)
    is_liked = serializers.BooleanField(read_only=True, default=False, help_text="Whether the user likes it.")

    class Meta:
        model = Message
        fields = ["id", "room", "author", "text", "created", "is_edited", "likes", "is_liked"]

    def update(self, message, data):
        """Only the text can change, so a message stays in its room."""
        if data.get("text", message.text) == message.text:
            return message
        return super().update(message, {"text": data["text"], "is_edited": True})


class IdField(serializers.IntegerField):
    def __init__(self, **kwargs):
        super().__init__(min_value=0, max_value=2**53, **kwargs)


class RoomArguments(serializers.Serializer):
    room = IdField()


class PageArguments(serializers.Serializer):
    before = IdField(required=False)
    after = IdField(required=False)
    limit = serializers.IntegerField(min_value=1, default=50)


class ReadArguments(serializers.Serializer):
    message = IdField()


class LikeArguments(serializers.Serializer):
    is_liked = serializers.BooleanField()


def validated(serializer_class, /, **arguments):
    """An action's arguments, cleaned. Bad ones get a 400 that names them."""
    serializer = serializer_class(data=arguments)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data
