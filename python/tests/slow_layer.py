"""A layer that imports something when it first sends, as the Redis client does."""

import threading

from channels_redis.core import RedisChannelLayer

is_importing = threading.Event()


class SlowLayer(RedisChannelLayer):
    async def group_send(self, group, message):
        from slow_import import is_imported

        assert is_imported
        await super().group_send(group, message)
