"""What others notice while many clients guess passwords."""

import asyncio
import itertools
import multiprocessing
import os
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from harness import Httpd, basic_header
from harness.sections import area
from report import Table, at_most, duration, figure
from sites import PASSWORD, USER, bcrypt10, serving

# Debian's default number of workers.
SERVERS: dict[str, dict[str, Any]] = {
    "event": {"children": 6, "threads": 25},
    "prefork": {"mpm": "prefork", "children": 150},
}
LEAD_SECONDS, PROBE_SECONDS = 10, 8
NEWCOMERS = 10
OFFICE = 500
_addresses = (f"127.2.{number // 250}.{number % 250 + 1}" for number in itertools.count())


class Flood(NamedTuple):
    clients: int
    guesses_a_second: int
    names: str
    mpm: str = "event"

    def __str__(self) -> str:
        return f"{self.clients:,} × {self.guesses_a_second}/s, {self.names} names, {self.mpm}"


FLOODS = [
    *(Flood(*size, names) for size in [(100, 5), (1000, 1)] for names in ("known", "unknown")),
    Flood(1000, 1, "unknown", "prefork"),
]


@contextmanager
def _site(provider: str, mpm: str = "event") -> Iterator[Httpd]:
    names = [USER, *(f"user{number}" for number in range(1000))]
    files = {"users": "".join(f"{name}:{bcrypt10()}\n" for name in names)}
    sections = [
        "LogLevel auth_basic:crit\nListenBacklog 4096",
        area("/private", "AuthUserFile users", provider=provider),
        "<Location /open>\n</Location>",
    ]
    with serving(sections, files=files, modules=["authn_file"], **SERVERS[mpm]) as server:
        server.children_may_die = True
        yield server


async def _guess(port: int, flood: Flood, number: int) -> None:
    """One client at an address of its own. It waits for each answer, and ignores `Retry-After`."""
    address, pause = f"127.3.{number // 250}.{number % 250 + 1}", 1 / flood.guesses_a_second
    await asyncio.sleep(pause * number / flood.clients)
    while True:
        due, guess = time.monotonic() + pause, os.urandom(6).hex()
        header = basic_header(USER if flood.names == "known" else f"no-{guess}", guess)
        with suppress(ConnectionError):
            reader, writer = await asyncio.open_connection(
                "127.0.0.1", port, local_addr=(address, 0)
            )
            writer.write(f"GET /private HTTP/1.0\r\nAuthorization: {header}\r\n\r\n".encode())
            await reader.read()
            writer.close()
        await asyncio.sleep(due - time.monotonic())


def _guess_for_a_while(port: int, flood: Flood) -> None:
    async def all_clients() -> None:
        clients = asyncio.gather(*(_guess(port, flood, n) for n in range(flood.clients)))
        await asyncio.wait_for(clients, 300)

    asyncio.run(all_clients())


@contextmanager
def _flooded(server: Httpd, flood: Flood) -> Iterator[None]:
    guessers = multiprocessing.Process(target=_guess_for_a_while, args=(server.port, flood))
    guessers.start()
    try:
        time.sleep(LEAD_SECONDS)
        yield
        if not guessers.is_alive():
            raise RuntimeError("the guessers have stopped")
    finally:
        guessers.kill()
        guessers.join()


def _timed(server: Httpd, path: str, user: str, password: str, source: str) -> tuple[int, float]:
    started = time.perf_counter()
    status = server.basic(path, user, password, source=source, timeout=120).status
    return status, time.perf_counter() - started


def _probe(server: Httpd, seconds: float) -> dict[str, list[float]]:
    """The times of an open page and of a logged-in user, in turn."""
    times: dict[str, list[float]] = {"/open": [], "/private": []}
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        for path, series in times.items():
            status, took = _timed(server, path, USER, PASSWORD, "127.0.0.1")
            if status != 200:
                raise RuntimeError(f"{path} answered {status} to a user who had logged in")
            series.append(took)
            time.sleep(0.005)
    return times


def _tries_of_a_newcomer(server: Httpd, number: int) -> int:
    address = next(_addresses)
    tries = (_timed(server, "/private", f"user{number}", PASSWORD, address) for _ in range(20))
    return next((count for count, (status, _) in enumerate(tries, 1) if status == 200), 20)


def _worst_percent(series: list[float]) -> float:
    return sorted(series)[int(0.99 * len(series))]


def bystanders() -> Table:
    table = Table(
        "Flood",
        "Logged-in user",
        "Open page",
        "Slower than in quiet",
        "99th percentile, in hashes",
        "Most tries of a newcomer",
        "With mod_authn_file: user, open page",
    )
    for flood in FLOODS:
        with _site("rust_auth", flood.mpm) as server:
            guesses = (
                _timed(server, "/private", USER, "wrong", next(_addresses)) for _ in range(5)
            )
            one_hash = statistics.median(took for _, took in guesses)
            quiet = _probe(server, 2)
            with _flooded(server, flood):
                times = _probe(server, PROBE_SECONDS)
                tries = max(_tries_of_a_newcomer(server, number) for number in range(NEWCOMERS))
        with _site("file", flood.mpm) as server, _flooded(server, flood):
            stock = _probe(server, PROBE_SECONDS)
        medians = {path: statistics.median(times[path]) for path in ("/private", "/open")}
        slower = max(medians[path] / statistics.median(quiet[path]) for path in medians)
        worst = max(map(_worst_percent, times.values())) / one_hash
        table.add(
            str(flood),
            *map(duration, medians.values()),
            at_most(slower, 5),
            at_most(worst, 2),
            at_most(tries, 3, str(tries)),
            ", ".join(duration(statistics.median(stock[path])) for path in medians),
        )
    return table


def strangers() -> Table:
    table = Table("A stranger during a flood", "Shed", "Time until the 503", "Beside the first row")
    kinds = {
        "Known name, wrong password": ("user{}", "wrong"),
        "Known name, right password": ("user{}", PASSWORD),
        "Unknown name": ("nobody{}", "wrong"),
    }
    answers: dict[str, list[tuple[int, float]]] = {kind: [] for kind in kinds}
    with _site("rust_auth") as server:
        # An address that has failed has no priority over the guessers.
        _timed(server, "/private", USER, "wrong", address := next(_addresses))
        with _flooded(server, FLOODS[0]):
            for number, kind in itertools.product(range(500), kinds):
                name, password = kinds[kind]
                answers[kind].append(
                    _timed(server, "/private", name.format(number), password, address)
                )
                time.sleep(0.003)
    shed = {kind: [took for status, took in answers[kind] if status == 503] for kind in kinds}
    first = statistics.median(next(iter(shed.values())))
    for kind, times in shed.items():
        median = statistics.median(times)
        table.add(
            kind, f"{len(times)} of {len(answers[kind])}", duration(median), figure(median / first)
        )
    return table


def office() -> Table:
    table = Table(f"{OFFICE} users log in at once", "Shed", "Hashes", "Time until all are in")
    addresses = list(itertools.islice(_addresses, OFFICE))
    with _site("rust_auth") as server, ThreadPoolExecutor(OFFICE) as threads:

        def log_in(number: int) -> int:
            return _timed(server, "/private", f"user{number}", PASSWORD, addresses[number])[0]

        for title in ("After a start", "After a graceful reload"):
            before, started = server.metrics(), time.monotonic()
            statuses = list(threads.map(log_in, range(OFFICE)))
            took = time.monotonic() - started
            if not set(statuses) <= {200, 503}:
                raise RuntimeError(f"right passwords got {set(statuses)}")
            hashes = round((server.metrics() - before).total("rust_auth_hashes_total"))
            shed = statuses.count(503)
            table.add(title, at_most(shed, 0, str(shed)), str(hashes), f"{took:.1f} s")
            server.graceful()
    return table
