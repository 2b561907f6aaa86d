"""What goes wrong, in words for the user."""

from __future__ import annotations

import os
import traceback


class Failure(Exception):
    """Ends the run. The message names the cause and the cure."""


class Warnings:
    """Each message once, in the order found."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)


def explain(error: BaseException) -> str:
    """An exception in one line, with the last place in the project's own code that it passed."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    project = os.path.join(os.getcwd(), "")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename.startswith(project) and "site-packages" not in frame.filename:
            return f"{text}, at {os.path.relpath(frame.filename)}:{frame.lineno}"
    return text


def full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__name__}"
