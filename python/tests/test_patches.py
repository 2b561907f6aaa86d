"""A patch turns the last answer into the next, exactly."""

import json
import random

from support import patched

from dcrf_sdk.frames import Reply
from dcrf_sdk.live.answers import diff

# Python takes the first three for equal, and JSON does not.
SCALARS = [1, 1.0, True, None, "", '"}],:\\', "é", 2**70, float("nan")]


def some_json(draw, depth):
    kind = draw.randrange(3) if depth else 0
    if kind == 1:
        return [some_json(draw, depth - 1) for _ in range(draw.randrange(8))]
    if kind == 2:
        return {
            name: some_json(draw, depth - 1) for name in ["a", 'b"', "value"][: draw.choice([0, 2, 3, 3])]
        }
    return draw.choice(SCALARS)


def test_patches_between_random_values():
    draw = random.Random(1)
    for _ in range(3000):
        old, new = some_json(draw, 3), some_json(draw, 3)
        indent = draw.choice([None, 1])
        trees = [Reply.parse(json.dumps({"data": each}, indent=indent)).fields["data"] for each in (old, new)]
        assert json.dumps(patched(old, json.loads(diff(*trees)))) == json.dumps(new)


def test_a_moved_row_travels_as_a_place():
    assert json.loads(diff(list("1234"), list("41235"))) == {"items": [[3, 1], [0, 3], {"value": 5}]}
