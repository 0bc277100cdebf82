"""Tables of figures, and their places in docs/performance.md."""

import math
import os
import platform
import re
from pathlib import Path
from typing import NamedTuple

from harness import PROJECT
from harness.artefacts import HTTPD
from harness.passwords import run_tool
from paired import Comparison

PAGE = PROJECT / "docs/performance.md"
CHART = PROJECT / "docs/performance.svg"


class Checked(NamedTuple):
    """A figure that has a target. The manual gets the figure, and the terminal the verdict too."""

    text: str
    target: str
    is_met: bool


class Table:
    def __init__(self, *headings: str) -> None:
        self._rows = [headings]
        self.chart = ""
        self.verdicts: list[str] = []

    def add(self, *cells: str | Checked) -> None:
        self._rows.append(tuple(cell if isinstance(cell, str) else cell.text for cell in cells))
        for heading, cell in zip(self._rows[0], cells, strict=True):
            if isinstance(cell, Checked):
                verdict = "met" if cell.is_met else "MISSED"
                self.verdicts.append(f"{verdict}: {cells[0]}: {heading} {cell.text}, {cell.target}")

    def add_comparison(
        self, title: str, result: Comparison, target: float | None, noise: float = 0
    ) -> None:
        times = duration(result.seconds), duration(result.baseline_seconds)
        self.add(title, *times, at_least(result.speed, target, noise))

    def markdown(self) -> str:
        head, *body = (f"| {' | '.join(row)} |" for row in self._rows)
        return "\n".join([head, "|---" * len(self._rows[0]) + "|", *body])


def figure(value: float) -> str:
    """At least two significant digits, and never an exponent."""
    if value >= 10:
        return f"{value:,.0f}"
    return f"{value:.{max(2, 1 - math.floor(math.log10(value)))}f}"


def duration(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms")
    return f"{value:.{1 if value < 100 else 0}f} {unit}"


def at_least(value: float, target: float | None, noise: float = 0) -> str | Checked:
    if target is None:
        return figure(value)
    return Checked(figure(value), f"target ≥ {target:g}", value >= target - noise)


def at_most(value: float, target: float, text: str = "") -> Checked:
    return Checked(text or figure(value), f"target ≤ {target:g}", value <= target)


def within(value: float, lowest: float, highest: float) -> Checked:
    return Checked(figure(value), f"target {lowest:g} to {highest:g}", lowest <= value <= highest)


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
