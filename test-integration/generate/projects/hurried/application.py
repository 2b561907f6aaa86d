from channels.routing import URLRouter
from channelsmultiplexer import AsyncJsonWebsocketDemultiplexer
from django.urls import path
from djangochannelsrestframework.consumers import view_as_consumer

from depot import encoding, lists, rows
from depot.rows import CrateConsumer, VehicleConsumer


def multiplex(base=AsyncJsonWebsocketDemultiplexer, **consumers):
    class Multiplexer(base):
        applications = {stream: consumer.as_asgi() for stream, consumer in consumers.items()}

    return Multiplexer.as_asgi()


async def by_hand(scope, receive, send):
    await send({"type": "websocket.close", "reason": CrateConsumer.__name__})


async def either(scope, receive, send):
    consumer = CrateConsumer if scope["query_string"] else VehicleConsumer
    await consumer.as_asgi()(scope, receive, send)


streams = multiplex(
    crates=rows.CrateConsumer,
    orders=rows.OrderConsumer,
    vehicles=rows.VehicleConsumer,
    shelved=rows.ShelvedConsumer,
    guarded=rows.GuardedConsumer,
    hinted=rows.HintedConsumer,
    unhinted=rows.UnhintedConsumer,
    wrapping=rows.WrappingConsumer,
    stock_parcels=encoding.StockParcelConsumer,
    drf_parcels=encoding.DrfParcelConsumer,
    parcel_view=view_as_consumer(encoding.ParcelList.as_view()),
    text_weights=encoding.TextWeightConsumer,
    camel=encoding.CamelConsumer,
    hand_paged=lists.HandPagedConsumer,
    sliced=lists.SlicedConsumer,
    well_paged=lists.WellPagedConsumer,
    limitless=lists.LimitlessConsumer,
)
application = URLRouter(
    [
        path("ws/", streams),
        path("ws/camel/", multiplex(encoding.CamelMultiplexer, crates=rows.CrateConsumer)),
        path("ws/class/", rows.CrateConsumer),
        path("ws/by-hand/", by_hand),
        path("ws/either/", either),
        path("ws/deaf/", rows.DeafConsumer.as_asgi()),
    ]
)
