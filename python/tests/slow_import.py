"""A module that is slow to import."""

import time

from slow_layer import is_importing

is_importing.set()
time.sleep(0.2)
is_imported = True
