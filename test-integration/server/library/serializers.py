from rest_framework import serializers

from .models import Article, Book, Note


class BookSerializer(serializers.ModelSerializer):
    class Meta:
        model = Book
        fields = ["id", "title", "author", "shelf", "pages"]


class BookByPkSerializer(serializers.ModelSerializer):
    class Meta:
        model = Book
        fields = ["pk", "title", "author", "shelf", "pages"]


class NoteSerializer(serializers.ModelSerializer):
    class Meta:
        model = Note
        fields = ["id", "text"]


class ArticleSerializer(serializers.ModelSerializer):
    class Meta:
        model = Article
        fields = ["slug", "title"]


class OrderSerializer(serializers.Serializer):
    """Nested, to produce nested errors."""

    gift = BookSerializer()
    books = BookSerializer(many=True)
