"""A server's options, and the httpd.conf that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .artefacts import MODULE, STOCK_MODULES
from .client import ECHO_HEADER
from .staging import IS_ROOT, SERVER_USER, staged

MPMS = ("event", "worker", "prefork")

DEFAULT_MODULES = (
    *("authn_core", "authz_core", "authz_user", "auth_basic", "auth_digest"),
    *("request", "session", "session_cookie", "auth_form", "headers", "include", "rust_auth"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `Httpd`; tests/README.md explains each."""

    mpm: str = "event"
    children: int | None = None
    threads: int = 8
    modules: Sequence[str] = ()
    without: Sequence[str] = ()
    module: Path = MODULE
    files: Mapping[str, str | bytes] = field(default_factory=dict)
    env: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    echo: Sequence[str] = ()
    log_level: str = "warn"
    wrapper: Sequence[str] = ()
    single_process: bool = False

    @property
    def child_count(self) -> int:
        if self.single_process:
            return 0
        return self.children or (4 if self.mpm == "prefork" else 1)


def _load_modules(options: Options) -> list[str]:
    defaults = [name for name in DEFAULT_MODULES if name not in options.modules]
    names = [f"mpm_{options.mpm}", *defaults, *options.modules]
    return [
        f"LoadModule {name}_module {_module_file(name, options)}"
        for name in names
        if name not in options.without
    ]


def _module_file(name: str, options: Options) -> Path:
    if name == "rust_auth":
        return staged(options.module)
    return STOCK_MODULES / f"mod_{name}.so"


def _processes(options: Options) -> list[str]:
    """A fixed number of children: httpd replaces one that is killed, and retires none."""
    children = options.child_count or 1
    # Spare slots let a new generation start while the old one finishes.
    common = [f"StartServers {children}", f"ServerLimit {children * 8}"]
    if options.mpm == "prefork":
        return [
            *common,
            f"MaxRequestWorkers {children}",
            f"MinSpareServers {children}",
            f"MaxSpareServers {children * 8}",
        ]
    workers = children * options.threads
    return [
        *common,
        f"ThreadLimit {options.threads}",
        f"ThreadsPerChild {options.threads}",
        f"MaxRequestWorkers {workers}",
        f"MinSpareThreads {workers - options.threads + 1}",
        f"MaxSpareThreads {workers * 8}",
    ]


def render(config: str, options: Options, root: Path, port: int) -> str:
    lines = [
        f"Define root {root}",
        f"Define port {port}",
        f"ServerRoot {root}",
        "ServerName localhost",
        f"Listen 127.0.0.1:{port}",
        *_load_modules(options),
        *([f"User {SERVER_USER}", f"Group {SERVER_USER}"] if IS_ROOT else []),
        *_processes(options),
        "DefaultRuntimeDir run",
        "PidFile run/httpd.pid",
        "ErrorLog error.log",
        # With a fixed number of children, the MPM's advice to allow more is noise.
        f"LogLevel {options.log_level} mpm_{options.mpm}:crit",
        "MaxKeepAliveRequests 0",
        "KeepAliveTimeout 60",
        "DocumentRoot htdocs",
        f"<Directory {root}/htdocs>",
        "    AcceptPathInfo On",
        "    ForceType text/html",
        # Executable pages list the request's variables; other files are served as they are.
        "    <IfModule include_module>",
        "        Options +Includes",
        "        XBitHack On",
        "    </IfModule>",
        "</Directory>",
        *(f'Header always add {ECHO_HEADER} "{v}=%{{{v}}}e" env={v}' for v in options.echo),
        config,
    ]
    return "\n".join(lines) + "\n"
