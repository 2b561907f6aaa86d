import asyncio
import json
import time

from djangochannelsrestframework.consumers import AsyncAPIConsumer
from djangochannelsrestframework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.response import Response
from rest_framework.views import APIView

from ..serializers import OrderSerializer


class ToolConsumer(AsyncAPIConsumer):
    @action()
    async def echo(self, action, request_id, **kwargs):
        return kwargs, 200

    @action()
    async def slow(self, seconds, **kwargs):
        await asyncio.sleep(seconds)
        return seconds, 200

    @action()
    def slow_sync(self, seconds, **kwargs):
        """Holds the worker's one database thread, and so every stream of every socket."""
        time.sleep(seconds)
        return seconds, 200

    @action(detached=True)
    async def slow_detached(self, seconds, **kwargs):
        await asyncio.sleep(seconds)
        return seconds, 200

    @action()
    async def count_to(self, end, action, request_id, **kwargs):
        for number in range(1, end + 1):
            await self.reply(action=action, data=number, request_id=request_id)
        await self.reply(action=action, errors=["Done"], status=410, request_id=request_id)

    @action()
    async def reply_with(self, action, request_id, data=None, errors=None, **kwargs):
        """Leaves the status at DCRF's default of 200."""
        await self.reply(action=action, data=data, errors=errors, request_id=request_id)

    @action()
    async def no_reply(self, **kwargs):
        pass

    @action(detached=True)
    async def refuse_later(self, **kwargs):
        await asyncio.sleep(0.5)
        raise PermissionDenied()

    @action()
    async def text_of(self, length, **kwargs):
        return "x" * length, 200

    @action()
    async def crash(self, **kwargs):
        raise RuntimeError("A bug in an action")

    @action()
    async def odd_numbers(self, **kwargs):
        return [float("nan"), float("inf"), float("-inf"), 2**63 - 1, "NaN"], 200

    @action()
    async def send_text(self, text, **kwargs):
        await self.send(text_data=text)
        return None, 200

    @action()
    async def hang_up(self, code, **kwargs):
        await self.close(code)

    @action()
    def check_order(self, data, **kwargs):
        OrderSerializer(data=data).is_valid(raise_exception=True)
        return data, 200


class LateConsumer(ToolConsumer):
    """Accepts after the multiplexer has opened the socket for another stream."""

    async def connect(self):
        await asyncio.sleep(0.3)
        await super().connect()


class BinaryConsumer(ToolConsumer):
    """Sends its JSON in binary and text frames by turns, a binary one first."""

    frames = 0

    async def send_json(self, content, close=False):
        self.frames += 1
        text = json.dumps(content, ensure_ascii=False)
        await (self.send(bytes_data=text.encode()) if self.frames % 2 else self.send(text_data=text))


class GreetingView(APIView):
    authentication_classes = ()

    def get(self, request, name="nobody"):
        return Response({"name": name, "query": request.query_params.dict()})

    def put(self, request):
        return Response({"title": ["This field is required."]}, status=400)
