"""Waiting for a condition instead of for a time."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Only ever reached by a failing test, so it is generous enough for a loaded machine.
PATIENCE = 30.0


def wait_until(probe: Callable[[], T | None], what: str = "", timeout: float = PATIENCE) -> T:
    """Returns the first true result of `probe`."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what or probe}")
        time.sleep(pause)
        pause = min(pause * 1.3, 0.05)
    return result
