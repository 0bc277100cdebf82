"""Keeps uploads from becoming code: which files the server's user could replace."""

from __future__ import annotations

import os
import stat


def refusal(path: str) -> str | None:
    """Why `path` must not be loaded, if it must not."""
    writable = _writable_part(path)
    return writable and (
        f"{path} is not loaded, because the server's user can write to {writable} and an upload "
        "must never become code; make that read-only and another user's, or name the folder in "
        "PythonPath"
    )


def _writable_part(path: str) -> str | None:
    """The file or folder through which the server's user could replace `path`, if any."""
    for start in dict.fromkeys((path, os.path.realpath(path))):
        if _can_write(start):
            return start
        child = start
        while (parent := os.path.dirname(child)) != child:
            if _can_write(parent) and not _is_pinned(child, parent):
                return parent
            child = parent
    return None


def _can_write(path: str) -> bool:
    """An owner can change the mode, so a read-only one does not stop it."""
    if os.access(path, os.W_OK):
        return True
    try:
        is_owner = os.stat(path).st_uid == os.geteuid()
        return is_owner and not os.statvfs(path).f_flag & os.ST_RDONLY and _has_changed_user()
    except OSError:
        return False  # What cannot be reached cannot be loaded either.


def _has_changed_user() -> bool:
    """Not so where one user runs httpd and owns all files, who has only modes to go by."""
    try:
        os.kill(os.getppid(), 0)  # Sends nothing, and only asks for the permission.
    except PermissionError:
        return True
    return False


def _is_pinned(child: str, parent: str) -> bool:
    """In a sticky folder such as /tmp, only an owner can replace an entry."""
    folder = os.stat(parent)
    owners = (folder.st_uid, os.lstat(child).st_uid)
    return bool(folder.st_mode & stat.S_ISVTX) and os.geteuid() not in owners
