"""Keeps uploads from becoming code: which files the server's user could replace."""

from __future__ import annotations

import os
import stat


def refusal(path: str) -> str | None:
    """Why `path` must not be loaded, if it must not."""
    writable = _writable_part(path)
    return writable and (
        f"{path} is not loaded, because the server's user can write to {writable} and an upload "
        "must never become code; make that read-only, or name the folder in PythonPath"
    )


def _writable_part(path: str) -> str | None:
    """The file or folder through which the server's user could replace `path`, if any."""
    for start in dict.fromkeys((path, os.path.realpath(path))):
        if os.access(start, os.W_OK):
            return start
        child = start
        while (parent := os.path.dirname(child)) != child:
            if os.access(parent, os.W_OK) and not _is_pinned(child, parent):
                return parent
            child = parent
    return None


def _is_pinned(child: str, parent: str) -> bool:
    """In a sticky folder such as /tmp, only an owner can replace an entry."""
    folder = os.stat(parent)
    owners = (folder.st_uid, os.lstat(child).st_uid)
    return bool(folder.st_mode & stat.S_ISVTX) and os.geteuid() not in owners
