"""Imports this package from the sources that are compiled into the module.

The module runs this file by itself, before the package exists.
"""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Finder:
    def __init__(self, sources: dict[str, str]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._sources:
            return None
        loader: Any = self
        is_package = any(other.startswith(f"{name}.") for other in self._sources)
        return ModuleSpec(name, loader, origin="mod_rust_auth", is_package=is_package)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        exec(compile(self._sources[name], f"<{name}>", "exec", dont_inherit=True), vars(module))


def install(native: ModuleType, files: dict[str, str]) -> None:
    """`files` has each source by its path in the package, without `.py`."""
    sources = {
        f"rust_auth/{path}".removesuffix("/__init__").replace("/", "."): source
        for path, source in files.items()
    }
    # An installed copy, which the interpreter's owner may have imported, does not know httpd.
    for name in sources:
        sys.modules.pop(name, None)
    sys.modules["_rust_auth"] = native
    sys.meta_path.insert(0, _Finder(sources))
