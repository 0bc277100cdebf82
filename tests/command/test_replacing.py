"""How an edit takes the old file's place: atomically, under a lock, and with its metadata."""

import errno
import fcntl
import os
import signal
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import user_file

ACL = "system.posix_acl_access"
BIG = user_file({f"user{n}": "secret" for n in range(1000)})
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set", "-all"] if os.geteuid() == 0 else []


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        pytest.skip(f"the file system has no {name}")


def acl_with_reader(uid):
    """The kernel's form of `u::rw, u:UID:r, g::-, m::r, o::-`."""
    entries = [(1, 6, -1), (2, 4, uid), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def with_mounts(script):
    """A prefix that runs the shell script in a mount namespace of its own, the command as "$@"."""
    unshare = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("mount namespaces are not allowed")
    return [*unshare, "sh", "-c", script, "sh"]


@needs_root
def test_owner_and_mode_are_kept(tool, users):
    tool.set("ann")
    os.chown(users, 1234, 33)
    users.chmod(0o640)
    tool.set("bob")
    stat = users.stat()
    assert (stat.st_uid, stat.st_gid, stat.st_mode & 0o7777) == (1234, 33, 0o640)


@needs_root
def test_an_owner_that_cannot_be_kept_stops_the_edit(tool, users, tmp_path):
    users.write_text(BIG)
    os.chown(users, 1234, 33)
    users.chmod(0o666)
    assert "cannot keep its owner" in tool.set("ann", under=WITHOUT_PRIVILEGE, status=2).stderr
    assert users.read_text() == BIG and names_in(tmp_path) == ["users"]


def test_write_protection_is_respected(tool, users):
    users.write_text(BIG)
    users.chmod(0o444)
    assert "Permission denied" in tool.set("ann", under=WITHOUT_PRIVILEGE, status=2).stderr


@pytest.mark.parametrize(("umask", "mode"), [(0, 0o644), (0o027, 0o640)])
def test_a_new_file_follows_the_umask(tool, users, umask, mode):
    tool.set("ann", umask=umask)
    assert users.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(("name", "value"), [(ACL, acl_with_reader(33)), ("user.note", b"kept")])
def test_attributes_are_kept(tool, users, name, value):
    tool.set("ann")
    set_attribute(users, name, value)
    tool.set("bob")
    assert os.getxattr(users, name) == value


def test_the_folders_default_acl_is_not_picked_up(tool, users, tmp_path):
    tool.set("ann")
    set_attribute(tmp_path, "system.posix_acl_default", acl_with_reader(1234))
    tool.set("bob")
    assert ACL not in os.listxattr(users)


def test_symlinks_stay_and_their_target_is_created_and_edited(tool, users, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/link").symlink_to("real")
    users.symlink_to("data/link")
    tool.set("ann")
    tool.set("bob")
    assert users.is_symlink() and (tmp_path / "data/link").is_symlink()
    assert tool("list", "data/real").stdout == "ann\tbcrypt\nbob\tbcrypt\n"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.hardlink_to(path.with_name("other")), "hard links"),
        (lambda path: path.symlink_to(path), "symbolic links"),
        (lambda path: path.symlink_to("absent/users"), "cannot open its folder"),
        (os.mkfifo, "not a regular file"),
        (os.mkdir, "not a regular file"),
    ],
)
def test_what_cannot_be_replaced_is_refused(tool, users, tmp_path, make, cause):
    (tmp_path / "other").write_text(BIG)
    make(users)
    inode = users.lstat().st_ino
    assert cause in tool.set("ann", status=2, timeout=30).stderr
    assert users.lstat().st_ino == inode and (tmp_path / "other").read_text() == BIG


def test_a_mounted_file_is_refused_with_the_remedy(tool, users):
    users.write_text(BIG)
    under = with_mounts('mount --bind users users && "$@"')
    assert "mount its folder" in tool.set("ann", under=under, status=2).stderr
    assert users.read_text() == BIG


def test_a_full_disk_leaves_the_old_file_whole(tool, users, tmp_path):
    users.write_text(BIG)
    (tmp_path / "disk").mkdir()
    under = with_mounts(
        'mount -t tmpfs -o size=128k none disk && cp users disk && "$@"; '
        "status=$?; cp -a disk after; exit $status"
    )
    stderr = tool.set("ann", file="disk/users", under=under, status=2).stderr
    assert "No space left" in stderr and "nothing was changed" in stderr
    assert names_in(tmp_path / "after") == ["users"]
    assert (tmp_path / "after/users").read_text() == BIG


def test_a_kill_in_the_middle_of_writing_leaves_the_old_file_whole(tool, users, tmp_path):
    users.write_text(BIG)
    # The kernel kills the command when the new file reaches this size.
    tool.set("ann", under=["prlimit", "--core=0", "--fsize=30000"], status=-signal.SIGXFSZ)
    assert users.read_text() == BIG
    [left] = set(tmp_path.iterdir()) - {users}
    assert left.name.startswith(".ht") and left.stat().st_mode & 0o077 == 0

    tool.set("ann")
    assert users.read_text().startswith(BIG + "ann:") and names_in(tmp_path) == ["users"]


def test_parallel_edits_all_arrive_even_as_the_file_is_created(tool, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/link").symlink_to("../users")
    paths = ["users", "elsewhere/link"]
    with ThreadPoolExecutor(24) as pool:
        list(pool.map(lambda n: tool.set(f"u{n}", file=paths[n % 2]), range(24)))
        removals = [pool.submit(tool, "remove", paths[n % 2], f"u{n}") for n in range(12)]
        list(pool.map(lambda n: tool.set(f"u{n}"), range(24, 36)))
    assert all(removal.result() for removal in removals)
    listed = tool("list", "users").stdout.splitlines()
    assert sorted(listed) == [f"u{n}\tbcrypt" for n in range(12, 36)]


def test_an_edit_waits_for_the_lock_and_then_reads_the_file(command, users, tmp_path):
    lock = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(lock, fcntl.LOCK_EX)
    with subprocess.Popen([command, "remove", users, "ann"], stderr=subprocess.PIPE) as edit:
        try:
            assert b"waiting for another edit" in edit.stderr.readline()
            users.write_text("ann:!\nbob:!\n")
        finally:
            os.close(lock)
        assert edit.wait() == 0
    assert users.read_text() == "bob:!\n"
