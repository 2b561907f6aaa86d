from djangochannelsrestframework.permissions import BasePermission
from rest_framework import serializers

from dcrf_sdk.consumers import LiveModelConsumer
from notes.models import Board, Note

# The actions that have serialized or queried notes, in order.
runs = []


class NoteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Note
        fields = ["id", "board", "text"]


class Notes(LiveModelConsumer):
    queryset = Note.objects.all()
    serializer_class = NoteSerializer

    def get_queryset(self, **kwargs):
        runs.append(kwargs.get("action"))
        return super().get_queryset(**kwargs).filter(board__members=self.scope["user"])


class IsMember(BasePermission):
    def has_permission(self, scope, consumer, action, board=None, **kwargs):
        return Board.objects.filter(pk=board, members=scope["user"].pk).exists()


class SharedNotes(LiveModelConsumer):
    serializer_class = NoteSerializer
    permission_classes = [IsMember]
    shared_actions = ["list"]

    def get_queryset(self, board, **kwargs):
        runs.append(kwargs.get("action"))
        return Note.objects.filter(board=board)
