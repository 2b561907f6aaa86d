from rest_framework import serializers

from .models import Message, Room


class RoomSerializer(serializers.ModelSerializer):
    message_count = serializers.IntegerField(read_only=True)

    class Meta:
        model = Room
        fields = ["id", "name", "topic", "is_private", "message_count"]


class MessageSerializer(serializers.ModelSerializer):
    author = serializers.CharField(source="author.username", read_only=True)
    is_liked = serializers.BooleanField(read_only=True, help_text="Whether the signed-in user likes it.")

    class Meta:
        model = Message
        fields = ["id", "uuid", "author", "text", "created", "likes", "is_liked"]


class KeyField(serializers.IntegerField):
    def __init__(self, **kwargs):
        super().__init__(min_value=1, max_value=2**53, **kwargs)


class RoomArguments(serializers.Serializer):
    room = KeyField()


class PageArguments(serializers.Serializer):
    before = KeyField(default=None, allow_null=True)
    limit = serializers.IntegerField(min_value=1, default=50)


class PostArguments(serializers.Serializer):
    uuid = serializers.UUIDField()
    text = serializers.CharField(max_length=Message._meta.get_field("text").max_length)


class MessageArguments(serializers.Serializer):
    pk = KeyField()


class LikeArguments(serializers.Serializer):
    is_liked = serializers.BooleanField()


def validated(serializer_class, /, **arguments):
    """An action's arguments, cleaned. Bad ones get a 400 that names them."""
    serializer = serializer_class(data=arguments)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data
