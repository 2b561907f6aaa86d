import uuid

from django.db import models


class Maker(models.Model):
    code = models.CharField(primary_key=True, max_length=10)
    name = models.CharField(max_length=100)


class Category(models.Model):
    slug = models.SlugField(unique=True)
    parent = models.ForeignKey(
        "self", null=True, blank=True, related_name="children", on_delete=models.CASCADE
    )


class Item(models.Model):
    SIZES = [('12"', "A foot"), ("it's", "Apostrophe"), ("back\\slash\n", "Backslash"), ("${x}`", "Template")]

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(
        max_length=100,
        help_text="Ends */ export const injected = 1; /* here.\n@ts-expect-error\u2028@deprecated",
    )
    size = models.CharField(max_length=20, choices=SIZES, blank=True)
    grade = models.IntegerField(choices=[(1, "Good"), (-1, "Bad")], null=True, blank=True)
    state = models.CharField(max_length=10, choices=[("new", "New"), ("old", "Old")], blank=True)
    price = models.DecimalField(max_digits=6, decimal_places=2)
    extra = models.JSONField(null=True, blank=True)
    photo = models.FileField(blank=True)
    added = models.DateTimeField(auto_now_add=True)
    remark = models.CharField(max_length=100, null=True, blank=True)
    maker = models.ForeignKey(Maker, null=True, blank=True, on_delete=models.SET_NULL)
    categories = models.ManyToManyField(Category, blank=True)

    @property
    def is_cheap(self) -> bool:
        return self.price < 10

    @property
    def mystery(self):
        return 7
