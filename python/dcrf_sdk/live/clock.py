"""A logical clock, which tells whether a read began after something happened. 0 is before everything."""

from itertools import count

_ticks = count(1)


def tick() -> int:
    return next(_ticks)
