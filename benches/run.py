"""Measures the release build beside the stock modules; docs/performance.md explains the figures."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

sys.path.insert(1, str(Path(__file__).resolve().parents[1] / "tests"))

import digests
import files
import floods
import hashes
import logins
import python_logins
import refusals
import throughput
from harness import MODULE
from report import Table, describe_machine, publish

GROUPS: dict[str, Callable[[], Table]] = {
    "repeated": logins.repeated,
    "rivals": logins.rivals,
    "python": python_logins.repeated,
    "digest": digests.repeated,
    "first": hashes.first_login,
    "wrong": refusals.wrong_password,
    "unknown": refusals.unknown_name,
    "index": files.index,
    "prefork": files.prefork,
    "rewrite": files.rewrite,
    "floods": floods.bystanders,
    "strangers": floods.strangers,
    "office": floods.office,
    "wrk": throughput.many_connections,
}
# Rates over many connections swing too much from run to run to stand in the manual.
UNPUBLISHED = {"wrk"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of: {', '.join(GROUPS)}")
    parser.add_argument("--write", action="store_true", help="rewrite the tables and the chart")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.groups if name not in GROUPS]:
        parser.error(f"no group {unknown[0]}: choose from {', '.join(GROUPS)}")
    if not MODULE.exists():
        parser.error(f"{MODULE} is not built: run `make bench`")

    machine = describe_machine()
    print(machine, flush=True)
    for name in arguments.groups or GROUPS:
        started = time.monotonic()
        table = GROUPS[name]()
        print(f"\n{name} ({time.monotonic() - started:.0f} s)\n\n{table.markdown()}", flush=True)
        print("", *table.verdicts, sep="\n", flush=True)
        if arguments.write and name not in UNPUBLISHED:
            publish({name: table.markdown(), "machine": machine}, table.chart)


if __name__ == "__main__":
    main()
