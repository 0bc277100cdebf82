"""A provider's answers."""

import enum


class Status(enum.IntEnum):
    """httpd's `authn_status`. Only a grant is true, so `if req.check_password(...)` is safe."""

    AUTH_DENIED = 0
    AUTH_GRANTED = 1
    AUTH_USER_FOUND = 2
    AUTH_USER_NOT_FOUND = 3
    AUTH_GENERAL_ERROR = 4

    def __bool__(self) -> bool:
        return self is Status.AUTH_GRANTED
