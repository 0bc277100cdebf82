"""Requests a second over many connections, with wrk and the server on all cores."""

import os
import re
import statistics

from harness import Httpd, basic_header
from harness.passwords import run_tool
from logins import CASES, LIMIT, all_cases
from report import Table
from sites import PASSWORD, USER

CONNECTIONS = 64
SECONDS = 2
# Rates swing from run to run, so the quick locations take turns and the median is reported.
ROUNDS = 3


def _rate(server: Httpd, name: str) -> float:
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "--timeout=30s"]
    header = f"Authorization: {basic_header(USER, PASSWORD)}"
    output = run_tool("wrk", *options, "-H", header, server.url(f"/{name}"))
    if "Non-2xx" in output:
        raise RuntimeError(f"/{name} refused logins:\n{output}\n{server.log.text[-2000:]}")
    (rate,) = re.findall(r"Requests/sec:\s+([\d.]+)", output)
    return float(rate)


def many_connections() -> Table:
    titles = {LIMIT: "The limit, mod_authn_anon"} | {case.name: case.title for case in CASES}
    table = Table("Repeated login", "Requests a second", "Lowest and highest")
    with all_cases(children=len(os.sched_getaffinity(0)), threads=CONNECTIONS) as server:
        rounds = [{name: _rate(server, name) for name in titles} for _ in range(ROUNDS)]
    for name, title in titles.items():
        rates = [each[name] for each in rounds]
        table.add(
            title, f"{statistics.median(rates):,.0f}", f"{min(rates):,.0f} to {max(rates):,.0f}"
        )
    return table
