"""Runs httpd in a container instead of on the host, without the tests noticing.

The container shares the host's network, process ids and staging folder, so that ports,
signals, /proc and paths mean the same on both sides.
"""

import os
import subprocess

from .staging import stage

CONTAINER_VARIABLE = "RUST_AUTH_CONTAINER"


def start(image: str) -> None:
    """From now on, this process and those that it starts run httpd in `image`."""
    command = [
        *("docker", "run", "--detach", "--rm", "--pull=never", "--network=host", "--pid=host"),
        *("--stop-signal=KILL", f"--user={os.geteuid()}:{os.getegid()}"),
        *(f"--volume={stage()}:{stage()}", image, "sleep", "infinity"),
    ]
    os.environ[CONTAINER_VARIABLE] = subprocess.check_output(command, text=True).strip()


def stop() -> None:
    command = ["docker", "rm", "--force", os.environ.pop(CONTAINER_VARIABLE)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def beside_httpd(command: list[str]) -> list[str]:
    """Wraps a command so that it runs where httpd does. Docker gives it a session of its own."""
    container = os.environ.get(CONTAINER_VARIABLE)
    return ["docker", "exec", container, *command] if container else command
