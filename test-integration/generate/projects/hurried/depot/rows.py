"""Fields, verbs and arguments whose types are easy to get wrong."""

from typing import NamedTuple

from channels.db import database_sync_to_async
from django.db.models import F
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.observer.generics import ObserverModelInstanceMixin
from polymorphic.contrib.drf.serializers import PolymorphicSerializer
from rest_framework import serializers, status

from .models import Bike, Crate, Dock, Van, Vehicle


class CrudConsumer(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    mixins.PatchModelMixin,
    mixins.DeleteModelMixin,
    GenericAsyncAPIConsumer,
):
    pass


class Spot(NamedTuple):
    row: int
    label: str


class DockSerializer(serializers.ModelSerializer):
    class Meta:
        model = Dock
        fields = ["id", "name"]


class CrateSerializer(serializers.ModelSerializer):
    state_label = serializers.CharField(source="get_state_display", read_only=True)
    size_label = serializers.CharField(source="get_size_display", read_only=True)
    half = serializers.FloatField(read_only=True)
    home = DockSerializer(read_only=True)
    home_name = serializers.CharField(source="home.name", read_only=True)
    next_shelf = serializers.IntegerField(read_only=True)
    last_shelf = serializers.IntegerField(read_only=True, default=0)
    visits = serializers.IntegerField(read_only=True, default=0)
    dock_name = serializers.CharField(source="dock.name", read_only=True, default="None")
    pair = serializers.SerializerMethodField()
    spot = serializers.SerializerMethodField()

    class Meta:
        model = Crate
        exclude = ["state", "width"]

    def get_pair(self, crate) -> tuple[int, str]:
        return crate.shelf, crate.name

    def get_spot(self, crate) -> Spot:
        return Spot(crate.shelf, crate.name)


class CrateConsumer(CrudConsumer):
    queryset = Crate.objects.annotate(next_shelf=F("shelf") + 1, last_shelf=F("shelf") - 1)
    serializer_class = CrateSerializer


class PickSerializer(serializers.Serializer):
    def __init__(self, *args, choices, **kwargs):
        super().__init__(*args, **kwargs)
        self.fields["value"] = serializers.ChoiceField(choices)


class OrderSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    colour = PickSerializer(choices=["red", "blue"])
    speed = PickSerializer(choices=["slow", "fast"])


class OrderConsumer(mixins.ListModelMixin, GenericAsyncAPIConsumer):
    serializer_class = OrderSerializer

    def get_queryset(self, **kwargs):
        return [{"id": 1, "colour": {"value": "red"}, "speed": {"value": "fast"}}]


class VanSerializer(serializers.ModelSerializer):
    class Meta:
        model = Van
        fields = ["id", "plate", "doors"]


class BikeSerializer(serializers.ModelSerializer):
    class Meta:
        model = Bike
        fields = ["id", "plate", "has_basket"]


class VehicleSerializer(PolymorphicSerializer):
    resource_type_field_name = "kind"
    model_serializer_mapping = {Van: VanSerializer, Bike: BikeSerializer}


class VehicleConsumer(CrudConsumer):
    serializer_class = VehicleSerializer

    def get_queryset(self, **kwargs):
        return Vehicle.objects.instance_of(Van, Bike)


class LineSerializer(serializers.ModelSerializer):
    class Meta:
        model = Crate
        fields = ["id", "name", "shelf"]


class LineConsumer(CrudConsumer):
    queryset = Crate.objects.order_by("id")
    serializer_class = LineSerializer


class ShelvedConsumer(ObserverModelInstanceMixin, LineConsumer):
    queryset = Crate.objects.all()

    def get_queryset(self, shelf: int, **kwargs):
        return Crate.objects.filter(shelf=shelf)

    def perform_create(self, serializer, **kwargs):
        serializer.save(note=kwargs["note"])

    @action()
    async def weigh(self, **kwargs) -> tuple[int, int]:
        crate = await database_sync_to_async(self.get_object)(**kwargs)
        return crate.shelf, 200

    @action()
    def weigh_first(self, **kwargs) -> tuple[int, int]:
        return self.get_queryset(shelf=1, **kwargs).count(), 200


class GuardedConsumer(ShelvedConsumer):
    """Supplies the shelf itself."""

    async def handle_action(self, action, request_id, **kwargs):
        await super().handle_action(action, request_id, **{**kwargs, "shelf": 1})


class HintedConsumer(LineConsumer):
    @action()
    def create(self, data, **kwargs) -> tuple[dict[str, LineSerializer], int]:
        return {"line": LineSerializer(Crate.objects.create(name=data["name"])).data}, 201

    @action()
    def patch(self, data, **kwargs) -> tuple[bool, int]:
        return True, 200


class UnhintedConsumer(LineConsumer):
    @action()
    def create(self, data, **kwargs):
        return {"made": Crate.objects.create(name=data["name"]).pk}, 201

    @action()
    async def patch(self, **kwargs):
        data, code = await super().patch(**kwargs)
        data["shelf"] = f"Shelf {data['shelf']}"
        return data, code

    @action()
    def update(self, data, **kwargs):
        return DockSerializer(Dock.objects.first()).data, 200


class WrappingConsumer(LineConsumer):
    """Overrides verbs with no hints, and still replies with its rows."""

    @action()
    async def list(self, **kwargs):
        return await super().list(**kwargs)

    @action()
    def create(self, data, **kwargs):
        serializer = self.get_serializer(data=data, action_kwargs=kwargs)
        if not serializer.is_valid():
            return {"problems": serializer.errors}, status.HTTP_400_BAD_REQUEST
        serializer.save()
        return serializer.data, status.HTTP_201_CREATED

    @action()
    async def retrieve(self, **kwargs):
        return await self.read(**kwargs), 200

    @database_sync_to_async
    def read(self, **kwargs):
        return LineSerializer(self.get_object(**kwargs)).data


class DeafConsumer(LineConsumer):
    async def receive_json(self, content, **kwargs):
        await self.close()
