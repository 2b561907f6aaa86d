# Added to project/asgi.py by observers.test.ts: a reader's own consumers on the documented base.
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.core.exceptions import PermissionDenied, ValidationError
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.observer import model_observer
from notes.base import ModelConsumer
from notes.models import Ticket
from rest_framework.permissions import IsAuthenticated
from rest_framework.serializers import ModelSerializer

from dcrf_sdk.consumers import LiveModelConsumer

FAILURES = {"permission": PermissionDenied(), "validation": ValidationError({"slug": "Not this one."})}


class TicketSerializer(ModelSerializer):
    class Meta:
        model = Ticket
        fields = ["id", "team", "slug", "title"]


class Tickets:
    queryset = Ticket.objects.all()
    serializer_class = TicketSerializer

    @action()
    def large(self, **kwargs):
        return "x" * 1_100_000, 200


class TicketConsumer(Tickets, ModelConsumer):
    def filter_queryset(self, queryset, fail=None, **kwargs):
        if fail:
            raise FAILURES[fail]
        return queryset

    def perform_create(self, serializer, **kwargs):
        if serializer.save().slug == "fails-when-saved":
            raise TypeError("A detail")

    @model_observer(Ticket)
    async def saved(self, key, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data={"many_to_many": False}, request_id=request_id)

    @model_observer(Ticket, many_to_many=True)
    async def saved_or_labelled(self, key, action, subscribing_request_ids, **kwargs):
        for request_id in subscribing_request_ids:
            await self.reply(action=action, data={"many_to_many": True}, request_id=request_id)

    @action()
    async def watch(self, request_id, **kwargs):
        await self.saved.subscribe(request_id=request_id)
        await self.saved_or_labelled.subscribe(request_id=request_id)
        return None, 201

    @action()
    def label(self, **kwargs):
        self.get_object(**kwargs).labels.create()
        return None, 204


class SlugConsumer(Tickets, ModelConsumer):
    queryset = Ticket.objects.all()
    lookup_field = "slug"


class DRFConsumer(Tickets, ModelConsumer):
    permission_classes = [IsAuthenticated]


class LiveConsumer(Tickets, LiveModelConsumer):
    permission_classes = [IsAuthenticated]


(multiplexer,) = AsyncJsonWebsocketDemultiplexer.__subclasses__()
multiplexer.applications.update(
    {
        "tickets": TicketConsumer.as_asgi(),
        "slug-tickets": SlugConsumer.as_asgi(),
        "drf-tickets": DRFConsumer.as_asgi(),
        "live-tickets": LiveConsumer.as_asgi(),
    }
)
