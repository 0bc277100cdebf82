"""The modules that code written for mod_python or mod_wsgi imports."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from .. import apache
from .._status import Status

# Exceptions that carry a result. mod_python's own joins them where it is loaded.
server_returns: list[type[BaseException]] = [apache.SERVER_RETURN]


class _StandIn(Loader):
    """Provides one module, and only when asked, so that no other code takes it for the real one."""

    def __init__(self, name: str, members: dict[str, object], wanted: Callable[[], bool]) -> None:
        self._name = name
        self._members = members
        self._wanted = wanted

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_ours = name == self._name and self._wanted()
        return ModuleSpec(name, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(self._members)
        for name, member in self._members.items():
            if isinstance(member, ModuleType):
                sys.modules[f"{self._name}.{name}"] = member


def provide(name: str, wanted: Callable[[], bool], **members: object) -> None:
    sys.meta_path.insert(0, _StandIn(name, members, wanted))


def provide_mod_python(wanted: Callable[[], bool]) -> None:
    """Goes ahead of an installed mod_python, which cannot be imported unless httpd loaded it."""
    provide("mod_python", wanted, apache=apache)


def extend_mod_python() -> None:
    """Adds the provider's constants to the real package, and changes nothing that it has."""
    try:
        importlib.import_module("_apache")
    except ModuleNotFoundError:
        # mod_python makes its C module only for its own first request. Its functions for
        # entering an interpreter would do that too, but they crash where that fails.
        import ctypes

        make = ctypes.PyDLL(None)["_apache_module_init"]
        make.restype = ctypes.py_object
        sys.modules["_apache"] = make()
    real = importlib.import_module("mod_python.apache")
    for status in Status:
        vars(real).setdefault(status.name, status)
    server_returns.append(real.SERVER_RETURN)
