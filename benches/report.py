"""Tables of figures, and their places in docs/performance.md."""

import math
import os
import platform
import re
from pathlib import Path

from harness import PROJECT
from harness.artefacts import HTTPD
from harness.passwords import run_tool
from paired import Comparison

PAGE = PROJECT / "docs/performance.md"
CHART = PROJECT / "docs/performance.svg"


class Table:
    def __init__(self, *headings: str) -> None:
        self._rows = [headings, ("---",) * len(headings)]
        self.chart = ""

    def add(self, *cells: str) -> None:
        self._rows.append(cells)

    def add_comparison(self, title: str, result: Comparison, target: str) -> None:
        times = duration(result.seconds), duration(result.baseline_seconds)
        self.add(title, *times, figure(result.speed), target)

    def markdown(self) -> str:
        return "\n".join(f"| {' | '.join(row)} |" for row in self._rows)


def figure(value: float) -> str:
    """At least two significant digits, and never an exponent."""
    if value >= 10:
        return f"{value:,.0f}"
    return f"{value:.{max(2, 1 - math.floor(math.log10(value)))}f}"


def duration(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms")
    return f"{value:.{1 if value < 100 else 0}f} {unit}"


def _verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def at_least(value: float, target: float, noise: float = 0) -> str:
    if abs(value - target) < noise:
        return f"≥ {target:g}: level"
    return _verdict(f"≥ {target:g}", value >= target)


def at_most(value: float, target: float) -> str:
    return _verdict(f"≤ {target:g}", value <= target)


def within(value: float, lowest: float, highest: float) -> str:
    return _verdict(f"{lowest:g} to {highest:g}", lowest <= value <= highest)


def describe_machine() -> str:
    names = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = names[0] if names else platform.machine()
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    (httpd,) = re.findall(r"Apache/(\S+)", run_tool(HTTPD, "-v"))
    python = run_tool("/usr/bin/python3", "-V").strip()
    cores = len(os.sched_getaffinity(0))
    return f"{processor}, {cores} cores; {system}; httpd {httpd} with the event MPM; {python}."


def publish(parts: dict[str, str], chart: str) -> None:
    """Replaces what stands between `<!-- bench:NAME -->` and `<!-- /bench -->`."""
    page = PAGE.read_text(encoding="utf-8")
    for name, text in parts.items():
        before, start, rest = page.partition(f"<!-- bench:{name} -->")
        _, end, after = rest.partition("<!-- /bench -->")
        if not end:
            raise ValueError(f"{PAGE} has no place for {name}")
        page = f"{before}{start}\n\n{text}\n\n{end}{after}"
    PAGE.write_text(page, encoding="utf-8")
    if chart:
        CHART.write_text(chart, encoding="utf-8")
