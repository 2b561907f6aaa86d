import uuid
from decimal import Decimal

from django.db import models
from django.db.models import F
from django.db.models.functions import Coalesce
from django.utils.functional import cached_property
from polymorphic.models import PolymorphicModel


class Dock(models.Model):
    name = models.CharField(max_length=20)


class Crate(models.Model):
    name = models.CharField(max_length=20)
    shelf = models.IntegerField(default=1)
    state = models.CharField(max_length=10, choices=[("new", "New"), ("old", "Old")], null=True, blank=True)
    size = models.CharField(max_length=10, choices=[("small", "Small"), ("big", "Big")], default="big")
    note = models.CharField(max_length=20, default="Not for the browser")
    price = models.DecimalField(max_digits=5, decimal_places=2, default=Decimal(1))
    packed = models.DateTimeField(auto_now_add=True)
    dock = models.ForeignKey(Dock, null=True, blank=True, on_delete=models.SET_NULL)
    width = models.IntegerField(null=True, blank=True)
    double = models.GeneratedField(
        expression=F("width") * 2, output_field=models.IntegerField(), db_persist=True
    )
    at_least = models.GeneratedField(
        expression=Coalesce("width", 0), output_field=models.IntegerField(), db_persist=True
    )

    @property
    def half(self) -> float | None:
        return self.width and self.width / 2

    @cached_property
    def home(self) -> "Dock | None":
        return self.dock


class Sender(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)


class Parcel(models.Model):
    sender = models.ForeignKey(Sender, on_delete=models.CASCADE)
    weight = models.DecimalField(max_digits=5, decimal_places=2)
    sent = models.DateField(auto_now_add=True)


class Vehicle(PolymorphicModel):
    plate = models.CharField(max_length=10)


class Van(Vehicle):
    doors = models.IntegerField()


class Bike(Vehicle):
    has_basket = models.BooleanField(default=False)


class CargoBike(Bike):
    pass
