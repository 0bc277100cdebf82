"""On whose behalf an import is made, and where that section finds a name.

A `PythonPath` is never put on `sys.path`, where every other section would find its modules.
"""

from __future__ import annotations

import hashlib
import os
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from typing import NamedTuple

from .._errors import SetupError
from .._host import host
from . import search, uploads


class Section(NamedTuple):
    """All that decides which file a name means."""

    path: search.SearchPath
    # The folder of the callback or script, and its file if the directive gives a path.
    home: str | None = None
    file: str | None = None
    is_script: bool = False
    # Set while the callback's own code imports. Only that code looks into `home` first.
    home_first: bool = False

    def for_libraries(self) -> Section:
        return self._replace(home_first=False) if self.home_first else self

    def for_code_in(self, folder: str | None) -> Section:
        return self._replace(home_first=folder == self.home and not self.is_script)

    def module_name(self) -> str:
        """That of `file`. A script's is the one that mod_wsgi gives it."""
        if self.is_script:
            digest = hashlib.md5(os.fsencode(self.file or ""), usedforsecurity=False)
            return f"_mod_wsgi_{digest.hexdigest()}"
        return os.path.basename(self.file or "").removesuffix(".py").replace(".", "-")

    def refusal(self, folder: str | None, file: str | None) -> str | None:
        """Why `file`, found through `folder`, may be an upload. What the admin names is none."""
        if folder != self.home or file in (None, self.file) or self.path.adds(str(folder)):
            return None
        if not self.home_first and folder in search.live_folders():
            return None
        return uploads.refusal(str(file))

    def _at_home(self, top: str) -> tuple[ModuleSpec | None, str | None]:
        if self.file and top == self.module_name():
            return spec_from_file_location(top, loader=SourceFileLoader(top, self.file)), None
        spec = search.find(top, [self.home]) if self.home and not self.is_script else None
        return spec, self.refusal(self.home, search.file_of(spec))

    def find(self, top: str) -> ModuleSpec | None:
        """What an import would find in the folders if no other section existed."""
        at_home, refusal = self._at_home(top)
        module_at_home = at_home if at_home and at_home.origin and not refusal else None
        if module_at_home and self.home_first:
            return module_at_home
        # There is no telling whose code has put a folder on sys.path, so those serve everyone.
        # The folder of another section's callback or script is taken to be there for that one.
        barred = {section.home for section in list(known)} - {None if refusal else self.home}
        fixed = [*search.installed, *search.inherited]
        live = [f for f in search.live_folders() if f in fixed or f not in barred]
        ahead = [*search.STANDARD_FOLDERS, *self.path.before]
        if self.home_first:
            ahead = [*self.path.before, *search.STANDARD_FOLDERS]
        own = list(self.path.after)
        # Trust in a named file does not extend to a package of its name beside it.
        is_searched = at_home is not None and not (self.file and at_home.origin == self.file)
        if self.home and not refusal and (is_searched or self.home in live):
            own.append(self.home)
        spec = search.find(top, list(dict.fromkeys([*ahead, *live, *fixed, *own])))
        if spec is None or spec.origin is None:
            return module_at_home or spec
        if search.folder_of(spec) in (*ahead, *search.installed):
            return spec
        if search.holds(top, own):
            return search.find(top, own)
        rivals = {os.path.realpath(f) for f in live if f not in fixed and search.holds(top, [f])}
        if len(rivals) > 1:
            raise SetupError(
                f"{top!r} is in {' and in '.join(sorted(rivals))}, which code has put on the "
                "sys.path that all sections share; name each section's folder in its PythonPath"
            )
        return spec

    def obstacle(self, top: str) -> str | None:
        """Why a module that is not found may be there all the same.

        That is a fault and no ImportError, or `try: import banned` would go on without the list.
        """
        home = [self.home] if self.home and not self.is_script else []
        folders = (*home, *self.path.before, *self.path.after)
        return self._at_home(top)[1] or search.obstacle(top, folders)


# Set during an import, which may be without a request or under another path than the request's.
importing: ContextVar[Section | None] = ContextVar("section", default=None)
known: set[Section] = set()
_by_directive: dict[object, Section] = {}


def remember(section: Section) -> None:
    """Later calls for the directive that this thread is serving are made for `section`."""
    if record := host.current_record():
        _by_directive[record.get("directive")] = section


def current() -> Section | None:
    """None on a thread that neither loads nor runs a callback."""
    if section := importing.get():
        return section.for_libraries()
    record = host.current_record()
    if record is None:
        return None
    _, python_path, _ = directive = record.get("directive")
    return _by_directive.get(directive) or Section(search.evaluate(python_path))
