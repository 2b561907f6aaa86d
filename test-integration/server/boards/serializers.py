from rest_framework import serializers

from .models import Note, Reply, Tag


class NoteSerializer(serializers.ModelSerializer):
    """An observer serializes before `tags` are written, and has no user for `mine`."""

    mine = serializers.SerializerMethodField()

    class Meta:
        model = Note
        fields = ["id", "title", "board", "owner", "state", "likes", "tags", "mine"]
        read_only_fields = ["owner"]

    def get_mine(self, note) -> bool:
        user = self.context.get("scope", {}).get("user")
        return bool(user and user.is_authenticated and note.owner == user.username)


class CardSerializer(serializers.ModelSerializer):
    """Has only fields that an event gets right."""

    class Meta:
        model = Note
        fields = ["id", "title", "board", "likes"]


class ReplySerializer(serializers.ModelSerializer):
    class Meta:
        model = Reply
        fields = ["id", "note", "board"]


class TagSerializer(serializers.ModelSerializer):
    class Meta:
        model = Tag
        fields = ["id", "name"]
