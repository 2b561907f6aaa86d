from django.http import JsonResponse
from djangochannelsrestframework import mixins
from djangochannelsrestframework.decorators import action
from djangochannelsrestframework.generics import GenericAsyncAPIConsumer
from djangochannelsrestframework.pagination import WebsocketLimitOffsetPagination
from rest_framework import generics

from . import serializers
from .models import Category, Item, Maker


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


class ItemConsumer(CrudConsumer):
    queryset = Item.objects.order_by("name")
    serializer_class = serializers.ItemSerializer

    @action()
    def seed(self, **kwargs) -> tuple[None, int]:
        """Adds one item with as much as it can have, and one with as little."""
        maker = Maker.objects.create(code="acme", name="Acme")
        tools = Category.objects.create(slug="tools")
        full = Item.objects.create(
            name="Full",
            size="back\\slash\n",
            grade=-1,
            state="new",
            price="1.50",
            extra={"colour": "red"},
            photo="saw.png",
            remark="Sharp",
            maker=maker,
        )
        full.categories.add(Category.objects.create(slug="saws", parent=tools))
        Item.objects.create(name="Minimal", price=20)
        return None, 201

    @action()
    def like(self, **kwargs) -> tuple[serializers.ItemSerializer, int]:
        return serializers.ItemSerializer(self.get_object(**kwargs)).data, 200

    @action()
    def upload(self, data: serializers.UploadSerializer, **kwargs) -> None:
        pass


class CategoryConsumer(mixins.ListModelMixin, mixins.RetrieveModelMixin, GenericAsyncAPIConsumer):
    queryset = Category.objects.order_by("id")
    serializer_class = serializers.CategorySerializer
    lookup_field = "slug"
    lookup_url_kwarg = "name"


class MakerConsumer(CrudConsumer):
    queryset = Maker.objects.all()

    def get_serializer_class(self, **kwargs):
        if kwargs["action"] == "list":
            return serializers.ShortMakerSerializer
        if kwargs["action"] in ("update", "patch"):
            return serializers.RenameMakerSerializer
        return serializers.MakerSerializer


class OneAtATime(WebsocketLimitOffsetPagination):
    default_limit = 1


class StockConsumer(mixins.StreamedPaginatedListMixin, GenericAsyncAPIConsumer):
    queryset = Item.objects.order_by("name")
    serializer_class = serializers.RecordSerializer
    pagination_class = OneAtATime


class ByCursor(OneAtATime):
    def get_paginated_response(self, data):
        return {"results": data, "cursor": None}


class FeedConsumer(mixins.PaginatedModelListMixin, GenericAsyncAPIConsumer):
    serializer_class = serializers.MakerSerializer
    pagination_class = ByCursor

    def get_queryset(self, prefix: str, **kwargs):
        return Maker.objects.filter(code__startswith=prefix).order_by("code")


class MakerList(generics.ListAPIView):
    authentication_classes = ()
    queryset = Maker.objects.all()
    serializer_class = serializers.MakerSerializer


class MakerDetail(generics.RetrieveAPIView):
    authentication_classes = ()
    queryset = Maker.objects.all()
    serializer_class = serializers.MakerSerializer


def health(request):
    return JsonResponse({"ok": True})
