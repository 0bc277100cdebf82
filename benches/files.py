"""Large user files, and files that change."""

import os
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from harness import Httpd, basic_header
from harness.sections import area
from paired import Comparison, one_core, pipelines, summarise
from report import Table, at_most, duration
from sites import PASSWORD, USER, bcrypt10, login, many_users, serving, sha1

SECTIONS = [
    area("/ours", "AuthUserFile users"),
    area("/file", "AuthUserFile users", provider="file"),
    area("/tiny", "AuthUserFile tiny"),
]
CHANGES = 7
# Ten times the users, and room for the larger index to miss the processor's caches more often.
LINEAR = 13
LOOP_SECONDS = 5
CHILDREN, CLIENTS = 35, 20
# Private and shared memory, without the pages of code; and the peak of all.
FIELDS = ("RssAnon|RssShmem", "VmHWM")


class Index(NamedTuple):
    file_bytes: int
    held_bytes: int
    peak_bytes: int
    reload: Comparison


def _memory(pid: int, field: str) -> int:
    found = re.findall(rf"(?:{field}):\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return sum(map(int, found)) * 1024


def _change_first_password(path: Path, password: str) -> None:
    with path.open("r+b") as file:
        file.seek(file.readline().index(b":") + 1)
        file.write(sha1(password).encode())


def _measure_index(users: int) -> Index:
    files = {"users": many_users(users), "tiny": many_users(1)}
    with serving(SECTIONS, files=files, modules=["authn_file"]) as server:
        (child,) = server.children()
        with pipelines(server, login("tiny")):
            before = [_memory(child, field) for field in FIELDS]
        # Memory comes first, since a scan by mod_authn_file takes some of its own.
        with pipelines(server, login("ours")) as (ours,):
            for change in range(CHANGES):
                _change_first_password(server.root / "users", f"early {change}")
                ours.time()
        # Taken after the changes, so that an old index which stayed in memory would show.
        held, peak = (
            _memory(child, field) - old for field, old in zip(FIELDS, before, strict=True)
        )
        pairs = []
        with pipelines(server, login("ours"), login("file")) as (ours, stock):
            for change in range(CHANGES):
                _change_first_password(server.root / "users", f"changed {change}")
                pairs.append((ours.time(), stock.time()))
    return Index(len(files["users"]), held, peak, summarise(pairs))


def index() -> Table:
    with one_core():
        small, large = both = [_measure_index(users) for users in (100_000, 1_000_000)]
    table = Table("", "100,000 users", "1,000,000 users")

    def sizes(title: str, counts: list[int]) -> None:
        table.add(title, *(f"{count / 1e6:.1f} MB" for count in counts))

    def ratios(title: str, values: list[float], target: float) -> None:
        table.add(title, *(at_most(value, target) for value in values))

    sizes("File", [each.file_bytes for each in both])
    sizes("Memory that a child holds for it", [each.held_bytes for each in both])
    ratios("… as a multiple of the file", [each.held_bytes / each.file_bytes for each in both], 1.5)
    sizes("Peak while it is read again", [each.peak_bytes for each in both])
    table.add("First request after a change", *(duration(each.reload.seconds) for each in both))
    table.add(
        "A scan by mod_authn_file", *(duration(each.reload.baseline_seconds) for each in both)
    )
    ratios("… first request in scans", [1 / each.reload.speed for each in both], 3)
    # Time is counted in scans, which are linear, since the machine's speed drifts between the two.
    for title, growth in [
        ("Growth in memory", large.held_bytes / small.held_bytes),
        ("Growth in time", 10 * small.reload.speed / large.reload.speed),
    ]:
        table.add(title, "1", at_most(growth, LINEAR))
    return table


def _proportional_memory(server: Httpd) -> int:
    rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in server.children())
    return sum(int(re.findall(r"^Pss:\s+(\d+) kB", text, re.M)[0]) * 1024 for text in rollups)


def _log_in_at_once(server: Httpd, path: str, clients: int) -> float:
    """The slowest login. Each client keeps its connection, and so its child, until all are done."""
    barrier = threading.Barrier(clients)

    def log_in(_: int) -> float:
        with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            connection.connect()
            barrier.wait()
            started = time.monotonic()
            connection.request("GET", path, headers={"Authorization": basic_header(USER, PASSWORD)})
            response = connection.getresponse()
            response.read()
            seconds = time.monotonic() - started
            barrier.wait()
        if response.status != 200:
            raise RuntimeError(f"{path} answered {response.status}")
        return seconds

    with ThreadPoolExecutor(clients) as pool:
        return max(pool.map(log_in, range(clients)))


def prefork() -> Table:
    stored = bcrypt10()
    lines = (f"u{number:09}:{stored}\n" for number in range(999_999))
    files = {"users": "".join(lines) + f"{USER}:{sha1()}\n", "tiny": many_users(1)}
    options = {"mpm": "prefork", "children": CHILDREN, "modules": ["authn_file"]}
    with serving(SECTIONS, files=files, **options) as server:

        def after_an_edit(clients: int) -> float:
            time.sleep(0.5)
            _change_first_password(server.root / "users", os.urandom(4).hex())
            return _log_in_at_once(server, "/ours", clients)

        _log_in_at_once(server, "/tiny", CHILDREN)
        before = _proportional_memory(server)
        _log_in_at_once(server, "/ours", CHILDREN)
        pairs = [(after_an_edit(CLIENTS), after_an_edit(1)) for _ in range(CHANGES)]
        # Taken after the edits, so that old versions which idle children still hold would show.
        held = _proportional_memory(server) - before
    size, result = len(files["users"]), summarise(pairs)
    table = Table("", "Measured", "Compared with", "Ratio")
    table.add(
        f"Memory (Pss) of {CHILDREN} prefork children for a million users",
        f"{held / 1e6:.0f} MB",
        f"the file, {size / 1e6:.0f} MB",
        at_most(held / size, 2),
    )
    table.add(
        f"Slowest of {CLIENTS} logins at once after an edit",
        duration(result.seconds),
        f"one login alone, {duration(result.baseline_seconds)}",
        at_most(1 / result.speed, 2),
    )
    return table


def _log_in_while_rewriting(server: Httpd, path: str) -> tuple[int, list[int], float]:
    """The number of rewrites, each login's status, and the longest wait."""
    deadline = time.monotonic() + LOOP_SECONDS

    def rewrite_until_deadline() -> int:
        count = 0
        while time.monotonic() < deadline:
            server.htpasswd("users", "user0000000", os.urandom(4).hex(), "-s")
            count += 1
        return count

    statuses, longest = [], 0.0
    with ThreadPoolExecutor(1) as pool:
        rewrites = pool.submit(rewrite_until_deadline)
        while (started := time.monotonic()) < deadline:
            statuses.append(server.basic(path, USER, PASSWORD).status)
            longest = max(longest, time.monotonic() - started)
    return rewrites.result(), statuses, longest


def rewrite() -> Table:
    table = Table("Provider", "Rewrites", "Logins", "Refused or failed", "Longest wait")
    with serving(SECTIONS, files={"users": many_users(1000)}, modules=["authn_file"]) as server:
        for provider, path in [("rust_auth", "/ours"), ("mod_authn_file", "/file")]:
            rewrites, statuses, longest = _log_in_while_rewriting(server, path)
            refused = len(statuses) - statuses.count(200)
            share = f"{refused:,} ({refused / len(statuses):.1%})"
            table.add(
                provider,
                f"{rewrites:,}",
                f"{len(statuses):,}",
                at_most(refused, 0, share) if provider == "rust_auth" else share,
                duration(longest),
            )
    return table
