"""Temporary folders that the server's user can read, wherever the checkout lies."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

STAGE_VARIABLE = "RUST_AUTH_STAGE"
IS_ROOT = os.geteuid() == 0
SERVER_USER = "www-data"


@functools.cache
def stage() -> Path:
    """The parent of all staged folders. The test container sees it at the same path."""
    os.umask(0o022)
    if shared := os.environ.get(STAGE_VARIABLE):
        return Path(shared)
    # Not $TMPDIR, which may be private to its owner.
    path = Path(tempfile.mkdtemp(prefix="rust-auth-", dir="/tmp"))
    path.chmod(0o755)
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path


def give_to_server(path: Path) -> None:
    if IS_ROOT:
        shutil.chown(path, SERVER_USER, SERVER_USER)


class Folder:
    """A new world-readable folder. Names are relative to `root`."""

    def __init__(self) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="", dir=stage()))
        self.root.chmod(0o755)

    def path(self, name: str | Path) -> Path:
        """The place for a new file, with the folders above it made."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write(
        self, name: str | Path, content: str | bytes, *, mode: int = 0o644, writable: bool = False
    ) -> Path:
        """Writes a file in place. It belongs to the server's user only if `writable`."""
        path = self.path(name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(mode)
        if writable:
            give_to_server(path)
        return path

    def mkdir(self, name: str | Path, *, writable: bool = False) -> Path:
        path = self.path(name)
        path.mkdir(exist_ok=True)
        if writable:
            give_to_server(path)
        return path

    def copy(self, source: Path, name: str | Path | None = None) -> Path:
        """Copies a file or a tree, by default under its own name."""
        path = self.path(name or source.name)
        if source.is_dir():
            junk = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source, path, ignore=junk, dirs_exist_ok=True)
        else:
            shutil.copy(source, path)
        for copied in (path, *path.rglob("*")):
            copied.chmod(0o755 if copied.stat().st_mode & 0o100 else 0o644)
        return path

    def remove(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)


@functools.cache
def staged(source: Path) -> Path:
    """One readable copy of a build product for all servers of this process."""
    if not source.exists():
        raise FileNotFoundError(f"{source} is not built: see tests/README.md")
    return Folder().copy(source)
