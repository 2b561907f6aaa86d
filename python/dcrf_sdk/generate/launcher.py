"""Starts the generator in the project's Python, which may be in a container that has none of our files.

src/cli/python.ts sends this file to standard input, followed by a call of `launch` with the package's source.
The package is loaded under a name of its own, so that the project still imports whichever `dcrf_sdk` it has.
"""

from __future__ import annotations

import importlib
import importlib.abc
import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

PACKAGE = "_dcrf_sdk_generate"

#: Begins the line that holds the result, since a command such as `poetry run` may print lines of its own.
RESULT_MARK = "dcrf-sdk result: "


class SourceImporter(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, str]) -> None:
        self.sources = {PACKAGE: "", **{f"{PACKAGE}.{name}": text for name, text in sources.items()}}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name == PACKAGE) if name in self.sources else None

    def exec_module(self, module: ModuleType) -> None:
        exec(compile(self.sources[module.__name__], f"<{module.__name__}>", "exec"), vars(module))


def launch(request_json: str) -> None:
    """`request_json` has the `sources` by module, the `settings`, and a `scratch` folder of the caller's."""
    request = json.loads(request_json)
    if os.environ.get("PYTHONHASHSEED") != "0":
        sys.exit(launch_with_fixed_seed(f"{request['sources']['launcher']}\nlaunch({request_json!a})"))

    # From here on, whatever the project prints goes to standard error.
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.dont_write_bytecode = True
    sys.argv = ["dcrf-sdk", "generate"]
    sys.path[:] = [os.getcwd(), *filter(None, sys.path)]  # As under manage.py.
    sys.meta_path.insert(0, SourceImporter(request["sources"]))

    # The caller clears its folder even if this process dies, but a container does not have that folder.
    parent = request["scratch"] if os.path.isdir(request["scratch"]) else None
    scratch = tempfile.mkdtemp(prefix="dcrf-sdk-", dir=parent)
    try:
        result = importlib.import_module(f"{PACKAGE}.main").main(request["settings"], Path(scratch))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    print(f"\n{RESULT_MARK}{json.dumps(result)}", file=output, flush=True)
    os._exit(0)  # The project may have started threads that never end.


def launch_with_fixed_seed(program: str) -> int:
    """The seed gives a set of choices the same order on each run. A container does not inherit it."""
    environment = {**os.environ, "PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8"}
    return subprocess.run([sys.executable, "-B", "-"], input=program.encode(), env=environment).returncode
