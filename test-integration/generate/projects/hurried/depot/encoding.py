"""Values that `json.dumps` refuses, and consumers that change their replies as they send them."""

import datetime
import json
import re
import uuid
from decimal import Decimal

from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.core.serializers.json import DjangoJSONEncoder
from djangochannelsrestframework.decorators import action
from rest_framework import generics, serializers
from rest_framework.utils.encoders import JSONEncoder

from .models import Parcel
from .rows import CrateConsumer, CrudConsumer


class ParcelSerializer(serializers.ModelSerializer):
    weight = serializers.DecimalField(5, 2, coerce_to_string=False)
    sent = serializers.DateField(format=None, read_only=True)
    postage = serializers.SerializerMethodField()
    due = serializers.SerializerMethodField()
    codes = serializers.SerializerMethodField()

    class Meta:
        model = Parcel
        fields = ["id", "sender", "weight", "sent", "postage", "due", "codes"]

    def get_postage(self, parcel) -> Decimal:
        return parcel.weight * 2

    def get_due(self, parcel) -> datetime.date | None:
        return parcel.sent

    def get_codes(self, parcel) -> list[uuid.UUID]:
        return [parcel.sender_id]


class StockParcelConsumer(CrudConsumer):
    queryset = Parcel.objects.all()
    serializer_class = ParcelSerializer


class DrfParcelConsumer(StockParcelConsumer):
    @classmethod
    async def encode_json(cls, content):
        return json.dumps(content, cls=JSONEncoder)


class ParcelList(generics.ListAPIView):
    authentication_classes = ()
    queryset = Parcel.objects.all()
    serializer_class = ParcelSerializer


class WeightSerializer(serializers.ModelSerializer):
    weight = serializers.ReadOnlyField()

    class Meta:
        model = Parcel
        fields = ["id", "weight"]


class TextWeightConsumer(CrudConsumer):
    """Django's encoder makes text of a decimal, where that of Django REST Framework makes a number."""

    queryset = Parcel.objects.all()
    serializer_class = WeightSerializer

    async def send_json(self, content, close=False):
        await self.send(text_data=json.dumps(content, cls=DjangoJSONEncoder), close=close)

    @action()
    def heaviest(self, **kwargs) -> tuple[Decimal, int]:
        return Parcel.objects.latest("weight").weight, 200


def camelize(value):
    if isinstance(value, dict):
        return {re.sub("_(.)", lambda match: match[1].upper(), key): camelize(value[key]) for key in value}
    return [camelize(each) for each in value] if isinstance(value, list) else value


class CamelConsumer(CrateConsumer):
    async def send_json(self, content, close=False):
        await super().send_json({**content, "data": camelize(content["data"])}, close)


class CamelMultiplexer(AsyncJsonWebsocketDemultiplexer):
    async def send_json(self, content, close=False):
        payload = {**content["payload"], "data": camelize(content["payload"]["data"])}
        await super().send_json({**content, "payload": payload}, close)
