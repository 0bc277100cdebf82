"""Compares two outcomes, but for the differences in variables that docs/differences.md lists.

Nothing here can excuse another status, user, page or file. A `Setup` must spell out each of those.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from harness import PROJECT


def documented(case):
    """The cells of the one row in docs/differences.md whose first cell is, or holds, this text."""
    lines = (PROJECT / "docs/differences.md").read_text().splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("| ")]
    found = [row for row in rows if case == row[0]] or [row for row in rows if case in row[0]]
    assert len(found) == 1, f"docs/differences.md has {len(found)} rows for {case!r}"
    return found[0]


@dataclass(frozen=True)
class Variable:
    """An `AUTHENTICATE_*` variable on both sides. A value is `None` where it is unset."""

    stock: str | None
    ours: str | None
    is_refused: bool


# By the row that lists it.
ALLOWED: dict[str, Callable[[Variable], bool]] = {
    "`AUTHENTICATE_*` variables": lambda it: it.is_refused and it.ours is None,
}


def differences(stock, ours):
    """A line for each field that differs without a reason."""
    if stock.is_admitted != ours.is_admitted:
        return [f"stock {stock.verdict}, ours {ours.verdict}"]
    lines = []
    for field in stock | ours:
        variable = Variable(stock.get(field), ours.get(field), is_refused=not stock.is_admitted)
        is_allowed = re.match("(REDIRECT_)*AUTHENTICATE_", field) and any(
            allows(variable) for allows in ALLOWED.values()
        )
        if variable.stock != variable.ours and not is_allowed:
            lines.append(f"{field}: stock {variable.stock!r:.70}, ours {variable.ours!r:.70}")
    return lines
