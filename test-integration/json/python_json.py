"""Python's half of python-json.test.ts. Values come as [kind, content], which no JSON reader bends."""

import json
import struct
import sys

LAYOUTS = [{}, {"separators": (",", ":")}, {"indent": "\t"}, {"ensure_ascii": False}]


def build(kind, content):
    match kind:
        case "int":
            return int(content)
        case "float":
            return struct.unpack(">d", bytes.fromhex(content))[0]
        case "list":
            return [build(*item) for item in content]
        case "dict":
            return {key: build(*item) for key, item in content}
    return content


def write(value):
    return [json.dumps(build(*value), **layout) for layout in LAYOUTS]


def rewrite(text):
    return json.dumps(json.loads(text))


if __name__ == "__main__":
    job = {"write": write, "rewrite": rewrite}[sys.argv[1]]
    json.dump([job(item) for item in json.load(sys.stdin.buffer)], sys.stdout)
