"""`RustAuthPythonHome`: checking a virtual environment, and switching to it.

The interpreter always starts from the installation that the module was built for, so a wrong
environment cannot stop it from starting.
"""

from __future__ import annotations

import os
import site
import sys
import sysconfig

from .._errors import SetupError
from .._importer.search import STANDARD_FOLDERS

_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


def site_packages(home: str) -> str:
    """The environment's folder of packages, if this interpreter can use it."""
    problem = f"RustAuthPythonHome {home}"
    settings_file = os.path.join(home, "pyvenv.cfg")
    # A free-threaded Python keeps its packages apart, in lib/python3.14t.
    build = "t" if sysconfig.get_config_var("Py_GIL_DISABLED") else ""
    packages = os.path.join(home, "lib", f"python{_VERSION}{build}", "site-packages")
    try:
        with open(settings_file, encoding="utf-8", errors="replace") as file:
            pairs = [line.partition("=") for line in file]
        settings = {key.strip().lower(): value.strip() for key, _, value in pairs}
        version = settings.get("version") or settings.get("version_info") or _VERSION
        if version.split(".")[:2] != _VERSION.split("."):
            raise SetupError(
                f"{problem} was made for Python {version}, but the module uses Python {_VERSION}; "
                f"make it anew with {sys.executable} -m venv"
            )
        os.listdir(packages)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise SetupError(
            f"{problem} is not a virtual environment of Python {_VERSION}: "
            f"{error.filename} does not exist"
        ) from None
    except OSError as error:
        raise SetupError(
            f"{problem} is unreadable for the server's user: {error.filename}: {error.strerror}"
        ) from None
    return packages


def enter(home: str) -> None:
    """For an interpreter of our own, which was started without `site`."""
    site_packages(home)
    sys.executable = os.path.join(home, "bin", "python")
    sys.prefix = sys.exec_prefix = home
    site.main()


def add_to_running(home: str) -> None:
    """For another module's interpreter: it keeps its packages, behind the environment's."""
    packages = site_packages(home)
    if os.path.realpath(sys.prefix) == os.path.realpath(home) or packages in sys.path:
        return
    if sys.prefix != sys.base_prefix:
        raise SetupError(
            f"RustAuthPythonHome {home} differs from {sys.prefix}, in which another module has "
            "started the one Python of this process; use the same environment for both"
        )
    known = len(sys.path)
    site.addsitedir(packages)
    added = sys.path[known:]
    place = 1 + max((i for i, f in enumerate(sys.path) if f in STANDARD_FOLDERS), default=-1)
    del sys.path[known:]
    sys.path[place:place] = added
