"""The errors that the mixin replies with."""

from __future__ import annotations

from rest_framework.exceptions import APIException


class Error(APIException):  # type: ignore[misc]
    status_code = 500
    default_detail = "A server error occurred."

    def __init__(self, detail: str | None = None, status: int | None = None) -> None:
        super().__init__(detail)
        self.status_code = status or self.status_code


class BadRequest(Error):
    status_code = 400


class SignedOut(Error):
    status_code = 403
    default_detail = "You are no longer signed in."


class NotLive(BadRequest):
    """A read is refused for good."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(f"This read cannot be live. {reason}", status)


class UnknownOutcome(Error):
    """A write may have run, and will not be run now."""

    status_code = 409

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(f"This write may have run, and was not run again. {reason}", status)


class TooLarge(Error):
    def __init__(self, cause: Exception) -> None:
        super().__init__(
            f"The reply is over the server's size limit: {cause}. "
            "Ask for fewer rows, or raise Daphne's --websocket-max-message-size."
        )
