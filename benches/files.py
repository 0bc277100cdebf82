"""Large user files, and files that change."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from harness import Httpd
from harness.sections import area
from paired import Comparison, one_core, pipelines, summarise
from report import Table, at_most, duration, figure
from sites import PASSWORD, USER, login, many_users, serving, sha1

SECTIONS = [
    area("/ours", "AuthUserFile users"),
    area("/file", "AuthUserFile users", provider="file"),
    area("/tiny", "AuthUserFile tiny"),
]
CHANGES = 7
# Ten times the users, and room for the larger index to miss the processor's caches more often.
LINEAR = 13
LOOP_SECONDS = 5
# Private memory, without the pages of code that children share; and the peak of all.
FIELDS = ("RssAnon", "VmHWM")


class Index(NamedTuple):
    file_bytes: int
    held_bytes: int
    peak_bytes: int
    reload: Comparison


def _memory(pid: int, field: str) -> int:
    (kib,) = re.findall(rf"{field}:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(kib) * 1024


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
    table = Table("", "100,000 users", "1,000,000 users", "Target")

    def sizes(title: str, counts: list[int], target: str = "") -> None:
        table.add(title, *(f"{count / 1e6:.1f} MB" for count in counts), target)

    def ratios(title: str, values: list[float], target: float) -> None:
        table.add(title, *map(figure, values), at_most(max(values), target))

    sizes("File", [each.file_bytes for each in both])
    sizes("Memory that a child holds for it", [each.held_bytes for each in both])
    ratios("… as a multiple of the file", [each.held_bytes / each.file_bytes for each in both], 1.5)
    sizes("Peak while it is read again", [each.peak_bytes for each in both])
    table.add("First request after a change", *(duration(each.reload.seconds) for each in both), "")
    table.add(
        "A scan by mod_authn_file", *(duration(each.reload.baseline_seconds) for each in both), ""
    )
    ratios("… first request in scans", [1 / each.reload.speed for each in both], 3)
    # Time is counted in scans, which are linear, since the machine's speed drifts between the two.
    for title, growth in [
        ("Growth in memory", large.held_bytes / small.held_bytes),
        ("Growth in time", 10 * small.reload.speed / large.reload.speed),
    ]:
        table.add(title, "1", figure(growth), at_most(growth, LINEAR))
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
    table = Table("Provider", "Rewrites", "Logins", "Refused or failed", "Longest wait", "Target")
    with serving(SECTIONS, files={"users": many_users(1000)}, modules=["authn_file"]) as server:
        for provider, path in [("rust_auth", "/ours"), ("mod_authn_file", "/file")]:
            rewrites, statuses, longest = _log_in_while_rewriting(server, path)
            refused = len(statuses) - statuses.count(200)
            table.add(
                provider,
                f"{rewrites:,}",
                f"{len(statuses):,}",
                f"{refused:,} ({refused / len(statuses):.1%})",
                duration(longest),
                at_most(refused, 0) if provider == "rust_auth" else "",
            )
    return table
