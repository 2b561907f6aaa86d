from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action


class ClockConsumer(AsyncAPIConsumer):
    @action()
    async def hour(self, zone: str, **kwargs) -> tuple[int, int]:
        return 12, 200


application = ClockConsumer.as_asgi()
