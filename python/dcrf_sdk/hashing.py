"""Hashes that are keyed by `SECRET_KEY`, for values that must not be stored or sent in the clear."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from uuid import UUID

from django.conf import settings
from django.utils.encoding import force_bytes

HINT_SIZE = 4
LONGEST_HINTED_TEXT = 64


@lru_cache(maxsize=32)
def _hasher(secret: str | bytes, purpose: str, size: int) -> blake2b:
    key = blake2b(force_bytes(secret), person=b"dcrf_sdk").digest()
    return blake2b(key=key, person=purpose.encode(), digest_size=size)


def _digest(hasher: blake2b, text: str) -> bytes:
    hasher = hasher.copy()
    hasher.update(text.encode(errors="surrogatepass"))
    return hasher.digest()


def keyed_hash(purpose: str, text: str, size: int) -> str:
    return _digest(_hasher(settings.SECRET_KEY, purpose, size), text).hex()


def is_keyed_hash(candidate: str, purpose: str, text: str, size: int) -> bool:
    """Whether `keyed_hash` gave this, under today's key or one that is being retired."""
    secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    return any(_digest(_hasher(secret, purpose, size), text).hex() == candidate for secret in secrets)


def hints(values: Iterable[object]) -> list[bytes]:
    """
    Short hashes of the values that could be keys.

    A read that shares one with a write is likely to be the one that changed, so it is checked first.
    """
    texts = set()
    for value in values:
        if isinstance(value, str):
            if 0 < len(value) <= LONGEST_HINTED_TEXT:
                texts.add(value)
        elif isinstance(value, int):
            if not isinstance(value, bool) and value.bit_length() <= 128:
                texts.add(f"{value:d}")
        elif isinstance(value, UUID):
            texts.add(value.hex)
    hasher = _hasher(settings.SECRET_KEY, "hint", HINT_SIZE)
    return [_digest(hasher, text) for text in texts]
