"""Runs a module, such as manage or daphne, until the process that holds our stdin ends."""

import os
import runpy
import sys
import threading


def exit_with_parent():
    while os.read(0, 1024):
        pass
    os._exit(0)


threading.Thread(target=exit_with_parent, daemon=True).start()
sys.path[0] = os.getcwd()
runpy.run_module(sys.argv.pop(1), run_name="__main__")
