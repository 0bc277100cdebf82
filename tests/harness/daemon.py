"""Other servers that a test needs, on loopback ports of their own. They run on the host."""

import collections
import os
import signal
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from .log import Log
from .processes import children_of, kill_group
from .staging import IS_ROOT, SERVER_USER, Folder
from .waiting import PATIENCE, wait_until

D = TypeVar("D", bound="Daemon")

_reservations: collections.deque[socket.socket] = collections.deque()


def free_port() -> int:
    """A loopback port that no parallel test is given, even while its server is stopped.

    We keep it bound without listening; a server that sets SO_REUSEADDR can still take it.
    """
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    _reservations.append(reservation)
    if len(_reservations) > 500:
        _reservations.popleft().close()
    return int(reservation.getsockname()[1])


def unprivileged(*command: str | Path) -> list[str | Path]:
    """Databases refuse to run as root."""
    user = ["setpriv", f"--reuid={SERVER_USER}", f"--regid={SERVER_USER}", "--clear-groups"]
    return [*(user if IS_ROOT else []), *command]


class Daemon(Folder):
    """A foreground server. `{port}` and `{data}`, a writable folder, are filled into `command`."""

    stop_signal = signal.SIGTERM

    def __init__(self, command: Sequence[str]) -> None:
        super().__init__()
        self.port = free_port()
        self.data = self.mkdir("data", writable=True)
        self.log = Log(self.write("output.log", ""))
        self.command = [
            word.replace("{port}", str(self.port)).replace("{data}", str(self.data))
            for word in command
        ]
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self: D) -> D:
        return self.start()

    def __exit__(self, *_exception: Any) -> None:
        self.stop()
        self.remove()

    def is_ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self: D) -> D:
        """Starts the server, or starts it again with the same port and data."""
        if self.process:
            return self
        with self.log.path.open("ab") as output:
            process = self.process = subprocess.Popen(
                unprivileged(*self.command),
                cwd=self.data,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            wait_until(lambda: process.poll() is not None or self.is_ready(), self.command[0])
            if process.poll() is not None:
                raise RuntimeError(f"{self.command[0]} has ended:\n{self.log.text}")
        except BaseException:
            self.stop()
            raise
        return self

    def pause(self) -> None:
        """Makes the server hang: its port accepts connections, and nothing answers."""
        self._signal(signal.SIGSTOP)
        self._signal_children(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal_children(signal.SIGCONT)
        self._signal(signal.SIGCONT)

    def _signal_children(self, number: signal.Signals) -> None:
        """PostgreSQL serves each connection from a process of its own."""
        for child in children_of(self.process.pid) if self.process else []:
            with suppress(ProcessLookupError):
                os.kill(child, number)

    def _signal(self, number: signal.Signals) -> None:
        if not self.process:
            raise RuntimeError(f"{self.command[0]} is not running")
        self.process.send_signal(number)

    def stop(self) -> None:
        if not self.process:
            return
        try:
            self._signal(self.stop_signal)
            self.resume()
            self.process.wait(PATIENCE)
        finally:
            kill_group(self.process.pid)
            self.process = None
