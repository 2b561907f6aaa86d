"""What bench/mixin.js measures the mixin with, and beside."""

from channels.generic.websocket import AsyncJsonWebsocketConsumer
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.mixins import CreateModelMixin, ListModelMixin
from djangochannelsrestframework.permissions import IsAuthenticated
from rest_framework import serializers

from dcrf_sdk.consumers import LiveModelConsumer

from ..models import Issue


class RowSerializer(serializers.ModelSerializer):
    class Meta:
        model = Issue
        fields = ["id", "project", "title", "votes", "done"]


class OwnConsumer(LiveModelConsumer):
    queryset = Issue.objects.all()
    serializer_class = RowSerializer

    def get_queryset(self, project, **kwargs):
        return Issue.objects.filter(project=project, project__members=self.scope["user"])


class SharedConsumer(OwnConsumer):
    shared_actions = ["list"]

    def get_queryset(self, project, **kwargs):
        return Issue.objects.filter(project=project)


class StockConsumer(ListModelMixin, CreateModelMixin, GenericAsyncAPIConsumer):
    queryset = Issue.objects.all()
    serializer_class = RowSerializer
    permission_classes = [IsAuthenticated]
    get_queryset = OwnConsumer.get_queryset


class GroupConsumer(AsyncJsonWebsocketConsumer):
    """Channels alone: whatever is sent to the group goes to the socket."""

    async def receive_json(self, content, **kwargs):
        await self.channel_layer.group_add("everyone", self.channel_name)
        await self.send_json({"request_id": content["request_id"], "response_status": 200, "data": None})

    async def changed(self, message):
        await self.send_json({"action": "changed", "data": message["row"]})


STREAMS = {
    "bench_own": OwnConsumer,
    "bench_shared": SharedConsumer,
    "bench_stock": StockConsumer,
    "bench_group": GroupConsumer,
}
