from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from .models import Category, Item, Maker


class MakerSerializer(serializers.ModelSerializer):
    class Meta:
        model = Maker
        fields = ["code", "name"]


class RecursiveField(serializers.Serializer):
    def to_representation(self, value):
        return self.parent.parent.__class__(value, context=self.context).data


class CategorySerializer(serializers.ModelSerializer):
    children = RecursiveField(many=True, read_only=True)

    class Meta:
        model = Category
        fields = ["slug", "children"]


class AncestrySerializer(serializers.ModelSerializer):
    class Meta:
        model = Category
        fields = ["slug"]

    def get_fields(self):
        return {**super().get_fields(), "parent": AncestrySerializer(read_only=True)}


class LettersField(serializers.CharField):
    def to_representation(self, value):
        return list(value)


@extend_schema_field({"type": "object", "properties": {"colour": {"type": "string"}}})
class LooksField(serializers.JSONField):
    pass


class ItemSerializer(serializers.ModelSerializer):
    """Something for sale. */"""

    password = serializers.CharField(write_only=True)
    owner = serializers.HiddenField(default="nobody")
    remark = serializers.CharField(required=False)
    made_by = MakerSerializer(source="maker", read_only=True)
    maker_name = serializers.CharField(source="maker.name", read_only=True)
    ancestry = AncestrySerializer(source="categories", many=True, read_only=True)
    slugs = serializers.SlugRelatedField("slug", source="categories", many=True, read_only=True)
    letters = LettersField(source="name", read_only=True)
    looks = LooksField(source="extra", read_only=True)
    hinted = serializers.SerializerMethodField()
    annotated = serializers.SerializerMethodField()
    rival = serializers.SerializerMethodField()
    unhinted = serializers.SerializerMethodField()

    class Meta:
        model = Item
        fields = [
            *("id", "name", "size", "grade", "state", "price", "extra", "photo", "added", "remark", "maker"),
            *("categories", "is_cheap", "mystery", "password", "owner", "made_by", "maker_name", "ancestry"),
            *("slugs", "letters", "looks", "hinted", "annotated", "rival", "unhinted"),
        ]
        read_only_fields = ["state"]

    def get_hinted(self, item) -> list[int] | None:
        return [1] if item.maker else None

    @extend_schema_field(MakerSerializer(many=True))
    def get_annotated(self, item):
        return MakerSerializer(Maker.objects.all(), many=True).data

    def get_rival(self, item) -> MakerSerializer | None:
        return item.maker and MakerSerializer(item.maker).data

    def get_unhinted(self, item):
        return 1

    def validate(self, data):
        return {name: value for name, value in data.items() if name not in ("password", "owner")}


class ShortMakerSerializer(serializers.ModelSerializer):
    class Meta:
        model = Maker
        fields = ["code"]


class RenameMakerSerializer(serializers.ModelSerializer):
    class Meta:
        model = Maker
        fields = ["name"]


class RecordSerializer(serializers.ModelSerializer):
    """Named like a type of TypeScript's."""

    key = serializers.UUIDField(source="pk", read_only=True)

    class Meta:
        model = Item
        fields = ["key", "categories"]
        depth = 2


class UploadSerializer(serializers.Serializer):
    file = serializers.FileField()
