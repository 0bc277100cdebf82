"""Drives a real, private httpd for the tests, the benchmarks and the demo: see tests/README.md."""

from .artefacts import COMMAND, FAULT_MODULE, MODULE, PROJECT
from .client import PROTECTED, Client, Response, basic_header
from .config import MPMS, Options
from .daemon import Daemon, free_port
from .passwords import ha1, password_hash, run_tool, user_file
from .server import Httpd
from .services import MariaDB, PostgreSQL, Redis, Slapd
from .staging import Folder
from .waiting import wait_until

__all__ = [
    "COMMAND",
    "FAULT_MODULE",
    "MODULE",
    "MPMS",
    "PROJECT",
    "PROTECTED",
    "Client",
    "Daemon",
    "Folder",
    "Httpd",
    "MariaDB",
    "Options",
    "PostgreSQL",
    "Redis",
    "Response",
    "Slapd",
    "basic_header",
    "free_port",
    "ha1",
    "password_hash",
    "run_tool",
    "user_file",
    "wait_until",
]
