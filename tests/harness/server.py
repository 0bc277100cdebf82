"""The life of one private httpd."""

import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any

from .artefacts import HTTPD
from .client import Client
from .config import Options, render
from .container import beside_httpd
from .daemon import free_port
from .log import Log
from .metrics import Metrics
from .processes import children_of, is_running, kill_group
from .site import Site
from .waiting import PATIENCE, wait_until

STATUS_PATH = "/rust-auth-status"
_STATUS_SECTION = f"""
<Location {STATUS_PATH}>
    SetHandler rust-auth-status
    Require all granted
</Location>
"""
_STARTED = "resuming normal operations"
# What the parent logs of a child that crashed, gave up or had to be killed.
_BAD_ENDS = r"exit signal|AH0005[012]|AH0004[67]|seg fault or similar"
_ENVIRONMENT = {"LANG": "C", "PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}


class Httpd(Site, Client):
    """A real httpd with a folder, a loopback port and a process group of its own.

    As a context manager it starts, and in the end stops, checks and removes itself.
    """

    def __init__(self, config: str = "", **options: Any) -> None:
        self.options = Options(**options)
        Site.__init__(self)
        Client.__init__(self, free_port())
        self.log = Log(self.write("error.log", ""))
        self.children_may_die = False
        self._process: subprocess.Popen[bytes] | None = None
        self._known_children: set[int] = set()
        self._lost_children: set[int] = set()
        self.mkdir("run", writable=True)
        for name, content in self.options.files.items():
            self.write(name, content)
        self.configure(config)

    def __enter__(self) -> "Httpd":
        try:
            return self.start()
        except BaseException:
            self.remove()
            raise

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def url(self, path: str) -> str:
        if path != STATUS_PATH:
            self.provide_page(path)
        return super().url(path)

    def configure(self, config: str) -> None:
        """Replaces the configuration, for the next start, restart or `config_test`."""
        self.write(
            "httpd.conf", render(config + _STATUS_SECTION, self.options, self.root, self.port)
        )

    def _command(self, *command: str) -> list[str]:
        variables = {**_ENVIRONMENT, **self.options.env}
        return ["env", "-i", *(f"{name}={value}" for name, value in variables.items()), *command]

    def _httpd(self, *arguments: str) -> list[str]:
        limits = [f"--{name}={value}" for name, value in self.options.limits.items()]
        prefix = [*(["prlimit", *limits] if limits else []), *self.options.wrapper]
        return [*prefix, HTTPD, "-f", f"{self.root}/httpd.conf", *arguments]

    def run(self, *command: str | Path) -> subprocess.CompletedProcess[str]:
        """Runs a program where httpd runs, host or container. `stdout` holds all its output."""
        return subprocess.run(
            beside_httpd(self._command(*map(str, command))),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
            timeout=4 * PATIENCE,
        )

    def config_test(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return self.run(*self._httpd("-t", *arguments))

    def start(self) -> "Httpd":
        """Returns once requests are served; raises RuntimeError with the log if httpd gives up."""
        if self._process:
            raise RuntimeError("httpd is running already")
        log = self.log.mark()
        pid_file = self.write("leader.pid", "")
        mode = "-X" if self.options.single_process else "-DFOREGROUND"
        tell_pid = ("sh", "-c", 'echo $$ >"$0" && cd / && exec "$@"', str(pid_file))
        with self.log.path.open("ab") as output:
            # httpd signals its whole process group when it stops.
            process = self._process = subprocess.Popen(
                beside_httpd([*tell_pid, *self._command(*self._httpd(mode))]),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.pid = process.pid
        try:
            self.pid = int(wait_until(pid_file.read_text, "httpd to be launched"))
            self._await_generation(log, old=set())
        except BaseException:
            self._kill()
            raise
        return self

    def _await_generation(self, log: Log, old: set[int]) -> None:
        def serving() -> bool:
            if not self._process or self._process.poll() is not None:
                raise RuntimeError(f"httpd has ended:\n{log.text}")
            if self.options.single_process:
                return (self.root / "run/httpd.pid").exists()
            children = set(self.children())
            enough = len(children) >= self.options.child_count
            return enough and not children & old and _STARTED in log

        wait_until(serving, "httpd's children", 4 * PATIENCE if self.options.wrapper else PATIENCE)
        self._known_children = set(self.children())
        self.wait_until_serving()

    def children(self) -> list[int]:
        return children_of(self.pid)

    def _count_children(self) -> None:
        """httpd does not log a child that exits or gets SIGKILL, so we look for ourselves."""
        self._lost_children |= {pid for pid in self._known_children if not is_running(pid)}
        self._known_children = set()

    @contextmanager
    def _restarting(self, number: signal.Signals) -> Iterator[None]:
        self._count_children()
        log, old = self.log.mark(), set(self.children())
        os.kill(self.pid, number)
        wait_until(lambda: _STARTED in log or not is_running(self.pid), "httpd to restart")
        yield
        self._await_generation(log, old)

    @contextmanager
    def during_graceful(self) -> Iterator[None]:
        """Runs the block while the old children may still be finishing their requests."""
        with self._restarting(signal.SIGUSR1):
            yield

    def graceful(self) -> None:
        """Returns once new children have replaced all the old ones."""
        with self._restarting(signal.SIGUSR1):
            pass

    def restart(self) -> None:
        with self._restarting(signal.SIGHUP):
            pass

    def kill_child(self, pid: int | None = None) -> int:
        """Sends SIGKILL to a child, by default the first. httpd replaces it within seconds."""
        children = wait_until(self.children, "a child to kill")
        victim = pid or children[0]
        if victim not in children:
            raise ValueError(f"{victim} is not a child of this server")
        self._known_children = (self._known_children | set(children)) - {victim}
        os.kill(victim, signal.SIGKILL)
        wait_until(lambda: not is_running(victim), "the child to end")
        return victim

    def metrics(self) -> Metrics:
        response = self.get(STATUS_PATH)
        if response.status != 200:
            raise AssertionError(f"{STATUS_PATH} answered {response.status}")
        return Metrics.parse(response.text)

    def _kill(self) -> None:
        if self._process:
            kill_group(self.pid)
            self._process.wait()
            self._process = None

    def stop(self) -> None:
        """Stops the server, and fails if it does not end cleanly or a child has died."""
        if not self._process:
            return
        try:
            self._count_children()
            if self._process.poll() is not None:
                raise AssertionError(f"httpd ended by itself:\n{self.log.text}")
            os.kill(self.pid, signal.SIGTERM)
            if self.options.single_process:
                # `httpd -X` misses a signal that comes just before accept(), until that returns.
                with suppress(OSError):
                    socket.create_connection(("127.0.0.1", self.port), PATIENCE).close()
            wait_until(lambda: not is_running(self.pid), "httpd to stop")
            status = self._process.wait(PATIENCE)
        finally:
            self._kill()
        if status:
            raise AssertionError(f"httpd stopped with status {status}:\n{self.log.text}")
        if not self.children_may_die and (self._lost_children or self.log.lines(_BAD_ENDS)):
            raise AssertionError(f"a child died {self._lost_children or ''}:\n{self.log.text}")

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self.remove()
