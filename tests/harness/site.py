"""A server's folder: its pages, and the files that httpd's tools write there."""

import threading
from pathlib import Path
from urllib.parse import unquote

from .client import PROTECTED
from .passwords import CHEAP_BCRYPT, run_tool
from .staging import Folder


class Site(Folder):
    def __init__(self) -> None:
        super().__init__()
        self._pages: set[Path] = set()
        self._pages_lock = threading.Lock()
        self.htdocs = self.root / "htdocs"
        self.htdocs.mkdir()

    def path(self, name: str | Path) -> Path:
        # A page that was made on demand gives way to what a test puts there.
        wanted = self.root / name
        for page in self._pages & {wanted, *wanted.parents}:
            self._pages.remove(page)
            page.unlink()
        return super().path(name)

    def provide_page(self, url_path: str) -> None:
        """Makes the first missing part of the path a protected page; the rest is path info."""
        path = self.htdocs
        with self._pages_lock:
            for part in unquote(url_path.partition("?")[0]).split("/")[1:]:
                path /= part
                if part == ".." or not part.isprintable() or path.is_file():
                    return
                if not path.is_dir():
                    path.write_text(f"{PROTECTED}\n<!--#printenv -->\n")
                    path.chmod(0o755)
                    self._pages.add(path)
                    return

    def htpasswd(self, name: str, user: str | bytes, password: str | bytes, *flags: str) -> Path:
        """Adds or changes a user, by default with bcrypt at cost 4."""
        path = self.path(name)
        path.touch()
        run_tool("htpasswd", "-b", *(flags or CHEAP_BCRYPT), path, user, password)
        return path

    def htdigest(self, name: str, realm: str, user: str, password: str) -> Path:
        path = self.path(name)
        path.touch()
        run_tool("htdigest", path, realm, user, stdin=f"{password}\n{password}\n")
        return path

    def htdbm(self, name: str, user: str, password: str, *flags: str, kind: str = "DB") -> Path:
        """Adds or changes a user. `kind` is an `AuthDBMType`; the flag `-p` stores a raw value."""
        path = self.path(name)
        # With -c, htdbm creates a file that is missing and keeps one that is not.
        run_tool("htdbm", "-cb", f"-T{kind}", *(flags or ("-B", "-C4")), path, user, password)
        return path
