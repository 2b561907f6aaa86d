from __future__ import annotations

import enum
from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict

from channels.generic.websocket import AsyncJsonWebsocketConsumer
from djangochannelsrestframework import mixins
from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from rest_framework import serializers

from .models import Item

if TYPE_CHECKING:
    from decimal import Decimal


class ItemSerializer(serializers.ModelSerializer):
    """Has the name of one in the shop."""

    class Meta:
        model = Item
        fields = ["id", "title"]


class AuditedSerializer(serializers.ModelSerializer):
    class Meta:
        model = Item
        fields = ["id", "author"]

    def to_representation(self, item):
        return {**super().to_representation(item), "audited": True}


class ItemConsumer(mixins.ListModelMixin, mixins.CreateModelMixin, GenericAsyncAPIConsumer):
    queryset = Item.objects.all()
    serializer_class = ItemSerializer


class MineConsumer(mixins.ListModelMixin, GenericAsyncAPIConsumer):
    def get_queryset(self, **kwargs):
        return self.scope["user"].item_set.all()

    def get_serializer_class(self, **kwargs):
        return AuditedSerializer if self.scope["user"].is_staff else ItemSerializer


class FussyConsumer(mixins.ListModelMixin, GenericAsyncAPIConsumer):
    queryset = Item.objects.all()

    def get_serializer_class(self, **kwargs):
        return ItemSerializer if Item.objects.exists() else AuditedSerializer


class Mood(enum.StrEnum):
    GLAD = "glad"
    SAD = "sad"


class Totals(TypedDict):
    count: int
    note: NotRequired[str]
    corner: tuple[int, str]


class ToolConsumer(AsyncAPIConsumer):
    @action()
    async def add(self, a: int, b: float = 0, *, action, request_id, **kwargs) -> tuple[float, int]:
        """Adds */ numbers."""
        return a + b, 200

    @action(detached=True)
    async def totals(self, mood: Mood | None = None, **kwargs) -> tuple[Totals, int]:
        return {"count": 1, "corner": (1, "a")}, 200

    @action(name="find-all")
    def find(
        self, order: Literal["up", "down"], ids: list[int], **kwargs
    ) -> tuple[list[ItemSerializer], int]:
        return ItemSerializer(Item.objects.all(), many=True).data, 200

    @action()
    async def vague(self, thing, amount: Decimal, count: int, **kwargs):
        return thing, 200

    @action()
    async def echo(self, action, request_id, **kwargs) -> tuple[dict[str, str], int]:
        return kwargs, 200

    @action()
    async def move(self, **kwargs) -> tuple[str, int]:
        key = kwargs["pk"]
        return f"{key} to {kwargs['to'] if 'to' in kwargs else 'the end'}", 200  # noqa: SIM401

    @action()
    async def ping(self, **kwargs):
        pass

    @action()
    async def create(self, title: str, **kwargs) -> tuple[str, int]:
        """Has the name of a verb, but not its arguments."""
        return title, 201


class BrokenConsumer(ItemConsumer):
    def __init__(self):
        raise RuntimeError("No licence key")


class EchoConsumer(AsyncJsonWebsocketConsumer):
    async def receive_json(self, content):
        await self.send_json(content)
