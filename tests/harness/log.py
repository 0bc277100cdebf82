"""Reading a server's error log."""

import re
from dataclasses import dataclass
from pathlib import Path

from .waiting import PATIENCE, wait_until


@dataclass(frozen=True)
class Log:
    """A live view of a log file from `offset` on."""

    path: Path
    offset: int = 0

    def mark(self) -> "Log":
        """A view of only what is logged from now on."""
        return Log(self.path, self.path.stat().st_size)

    @property
    def text(self) -> str:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return file.read().decode(errors="replace")

    def lines(self, pattern: str = "") -> list[str]:
        """The lines in which the regular expression is found."""
        return [line for line in self.text.splitlines() if re.search(pattern, line)]

    def wait_for(self, pattern: str, timeout: float = PATIENCE) -> str:
        """The first line in which the regular expression is found, once there is one."""
        return wait_until(lambda: self.lines(pattern), f"{pattern!r} in the log", timeout)[0]

    def __contains__(self, text: str) -> bool:
        return text in self.text

    def __repr__(self) -> str:
        return f"Log({self.text!r})"
