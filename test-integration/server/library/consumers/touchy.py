"""Consumers that raise on an action they do not know."""

from channels.generic.websocket import AsyncJsonWebsocketConsumer
from djangochannelsrestframework.permissions import BasePermission

from .crud import BookConsumer

RULES = dict.fromkeys(["list", "create", "retrieve", "post", "watch_shelf_silently", "ping"], True)


class Rules(BasePermission):
    async def has_permission(self, scope, consumer, action, **kwargs):
        return RULES[action]


class RuledBookConsumer(BookConsumer):
    permission_classes = (Rules,)


class PlainConsumer(AsyncJsonWebsocketConsumer):
    joined = None

    async def receive_json(self, content):
        await getattr(self, f"on_{content['action']}")(content)

    async def on_join(self, content):
        self.joined = content["request_id"]

    async def on_say(self, content):
        await self.send_json({"action": "said", "data": content["text"], "request_id": self.joined})
        await self.send_json({"action": "say", "response_status": 200, "request_id": content["request_id"]})
