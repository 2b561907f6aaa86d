"""A Django process that is no worker. Each line of input is code as a JSON string, and gets one back."""

import ast
import json
import sys
import traceback

import django

django.setup()

from django.apps import apps  # noqa: E402
from django.db import connection, connections, transaction  # noqa: E402
from django.db.models import F  # noqa: E402

names = {model.__name__: model for model in apps.get_models()}
names |= {"connection": connection, "transaction": transaction, "F": F}


def run(code):
    """Returns the value of the last statement, if that is an expression."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<test>", "exec"), names)
    return last and eval(compile(ast.Expression(last.value), "<test>", "eval"), names)


answers, sys.stdout = sys.stdout, sys.stderr
for line in sys.stdin:
    try:
        answer = json.dumps({"value": run(json.loads(line))}, default=str)
    except Exception:
        answer = json.dumps({"error": traceback.format_exc()})
        connections.close_all()
    print(answer, file=answers, flush=True)
