"""The paired method: short pipelined batches to two locations in turn, on one core."""

import os
import re
import socket
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from harness import Httpd, basic_header

# Short enough that most batches run without being preempted.
BATCH_SECONDS = 0.004
# The answers to this many fit in the socket, so the server never waits for us to read.
MAX_BATCH = 150
SERIES_SECONDS = 3.0
MIN_PAIRS = 21


class Login(NamedTuple):
    path: str
    user: str
    password: str
    status: int = 200
    # Gives each request's `Authorization`, for a scheme other than Basic.
    authorize: Callable[[], str] | None = None


@dataclass(frozen=True)
class Comparison:
    """Medians over the pairs. `speed` is 2 if the subject takes half the baseline's time."""

    speed: float
    seconds: float
    baseline_seconds: float


@contextmanager
def one_core() -> Iterator[None]:
    """Pins this process, and so every server that it starts meanwhile."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


class Pipeline:
    """Sends one login many times over a connection, and checks every answer's status."""

    def __init__(self, connection: socket.socket, login: Login) -> None:
        self._connection = connection
        self._login = login
        self._answer_size = self._learn_answer_size()

    def _requests(self, count: int) -> bytes:
        path, user, password, _, authorize = self._login
        head = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: "
        if authorize:
            return "".join(f"{head}{authorize()}\r\n\r\n" for _ in range(count)).encode()
        return f"{head}{basic_header(user, password)}\r\n\r\n".encode() * count

    def _receive(self, size: int) -> bytes:
        received = bytearray()
        while len(received) < size:
            if not (more := self._connection.recv(size - len(received))):
                raise ConnectionError(f"httpd closed the connection during {self._login}")
            received += more
        return bytes(received)

    def _check(self, answers: bytes, count: int) -> None:
        if answers.count(b"HTTP/1.1 %d " % self._login.status) != count:
            statuses = set(re.findall(rb"HTTP/1.1 (\d+)", answers))
            raise RuntimeError(f"{self._login} was answered with {statuses}")

    def _learn_answer_size(self) -> int:
        """All answers are equally long, so a timed batch need not parse them."""
        self._connection.sendall(self._requests(1))
        head = b""
        while not head.endswith(b"\r\n\r\n"):
            head += self._receive(1)
        self._check(head, 1)
        (length,) = re.findall(rb"Content-Length: (\d+)", head)
        return len(head) + len(self._receive(int(length)))

    def time(self, count: int = 1) -> float:
        """The seconds for each request of one batch."""
        requests = self._requests(count)
        started = time.perf_counter()
        self._connection.sendall(requests)
        answers = self._receive(self._answer_size * count)
        elapsed = time.perf_counter() - started
        self._check(answers, count)
        return elapsed / count

    def warm_time(self) -> float:
        """About how long a request takes once the server has warmed up."""
        seconds = min(self.time(), self.time())
        for _ in range(3):
            if seconds < BATCH_SECONDS:
                seconds = min(seconds, self.time(round(BATCH_SECONDS / seconds)))
        return seconds


@contextmanager
def pipelines(server: Httpd, *logins: Login) -> Iterator[list[Pipeline]]:
    """All on one connection, so that the same child answers them."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            yield [Pipeline(connection, login) for login in logins]
        except (OSError, RuntimeError) as error:
            raise RuntimeError("\n".join([str(error), *server.log.lines()[-20:]])) from error


def summarise(pairs: list[tuple[float, float]]) -> Comparison:
    """From the subject's and the baseline's seconds in each pair."""
    return Comparison(
        speed=statistics.median(baseline / subject for subject, baseline in pairs),
        seconds=statistics.median(subject for subject, _ in pairs),
        baseline_seconds=statistics.median(baseline for _, baseline in pairs),
    )


def compare(server: Httpd, subject: Login, baseline: Login) -> Comparison:
    with pipelines(server, subject, baseline) as sides:
        times = [side.warm_time() for side in sides]
        # Batches of equal length: a short one after a long one would run on cold caches alone.
        length = max(BATCH_SECONDS, *times)
        sizes = [min(round(length / seconds), MAX_BATCH) for seconds in times]
        # A batch's size has an effect of its own, which must not decide between close rivals.
        if max(sizes) < 2 * min(sizes):
            sizes = [min(sizes)] * 2
        pairs: list[tuple[float, float]] = []
        deadline = time.monotonic() + SERIES_SECONDS
        while len(pairs) < MIN_PAIRS or time.monotonic() < deadline:
            # Taking turns at going first cancels any drift in the machine's speed.
            order = (0, 1) if len(pairs) % 2 else (1, 0)
            seconds = {side: sides[side].time(sizes[side]) for side in order}
            pairs.append((seconds[0], seconds[1]))
    return summarise(pairs)
