"""The request after a change to a file sees it, and a half-written file misleads nobody."""

import os
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from harness import ha1, password_hash, user_file
from harness.sections import area

CONFIG = """
<Location /private>
    AuthType Basic
    AuthName Area
    AuthBasicProvider rust_auth
    AuthDigestProvider rust_auth
    AuthUserFile users
    AuthGroupFile groups
    Require valid-user
</Location>
<Location /private/digest>
    AuthType Digest
</Location>
<Location /private/chain>
    AuthBasicProvider rust_auth anon
    Anonymous *
</Location>
<Location /private/unless-banned>
    <RequireAll>
        Require valid-user
        Require not rust-group banned
    </RequireAll>
</Location>
<Directory ${root}/htdocs/sites>
    AllowOverride AuthConfig
</Directory>
"""
OTHERS = user_file({f"user{number}": "x" for number in range(500)})
DIGEST_LINE = f"ann:Area:{ha1('ann', 'Area', 'old')}\n"


@pytest.fixture
def server(httpd):
    return httpd(CONFIG, files={"users": user_file({"ann": "old"})}, modules=["authn_anon"])


def status(server, password, path="/private"):
    return server.basic(path, "ann", password).status


def settle(server):
    """An unknown name is answered only once the file has stood still."""
    assert server.basic("/private", "nobody", "x").status == 401


@contextmanager
def repeating(action):
    done = threading.Event()

    def repeat():
        while not done.is_set():
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def half_written(path, first, rest):
    with path.open("w") as file:
        file.write(first)
        file.flush()
        finish = threading.Timer(0.05, lambda: (file.write(rest), file.flush()))
        finish.start()
        yield
        finish.join()


def test_a_rewrite_of_equal_size_and_mtime(server):
    path = server.path("users")
    before = path.stat()
    settle(server)
    for old, new in [("old", "new"), ("new", "old")] * 10:
        assert status(server, old) == 200
        with path.open("r+") as file:
            file.write(user_file({"ann": new}))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert (status(server, old), status(server, new)) == (401, 200)


def test_a_swapped_symlink(server):
    for password in ("old", "new"):
        lines = user_file({"ann": password}) + f"ann:Area:{ha1('ann', 'Area', password)}\n"
        os.utime(server.write(password, lines), (1e9, 1e9))
    for password, other in [("old", "new"), ("new", "old")]:
        server.path("link").symlink_to(password)
        server.path("link").replace(server.path("users"))
        assert server.digest("/private/digest", "ann", password).granted
        assert server.digest("/private/digest", "ann", other).status == 401
        settle(server)
        assert (status(server, password), status(server, other)) == (200, 401)


def test_a_file_made_unreadable_or_removed(server):
    settle(server)
    assert status(server, "old") == 200
    server.path("users").chmod(0)
    assert status(server, "old") == 500
    assert server.log.lines("RA0201: .*Permission denied")
    server.path("users").chmod(0o644)
    assert status(server, "old") == 200
    server.path("users").unlink()
    assert status(server, "old") == 500


def test_an_unchanged_file_is_read_once_for_all_threads(server):
    for _ in range(20):
        assert status(server, "old") == 200
    assert server.metrics().total("rust_auth_file_loads_total") == 1


def test_an_unchanged_user_is_never_refused_while_htpasswd_runs(server):
    server.write("users", OTHERS + user_file({"ann": "old"}))
    with repeating(lambda: server.htpasswd("users", "user0", "new")):
        assert {status(server, "old") for _ in range(300)} == {200}
    assert server.basic("/private", "user0", "new").granted
    assert server.metrics().total("rust_auth_file_loads_total") > 10
    assert not server.log.lines("RA0")


def test_an_unchanged_user_is_never_refused_while_htdigest_runs(server):
    others = "".join(f"user{number}:Area:{'0' * 32}\n" for number in range(500))
    server.write("users", others + DIGEST_LINE)
    with repeating(lambda: server.htdigest("users", "Area", "user0", "x")):
        assert {server.digest("/private/digest", "ann", "old").status for _ in range(40)} == {200}


@pytest.mark.parametrize("written", ["", OTHERS], ids=["empty", "at a line's end"])
def test_a_half_written_file_passes_nobody_to_a_later_provider(server, written):
    with half_written(server.path("users"), written, user_file({"ann": "old"})):
        assert status(server, "a@b.c", "/private/chain") == 401


def test_a_half_written_line_admits_nobody(server):
    with half_written(server.path("users"), "ann:{PLAIN}sec", "ret\n"):
        assert status(server, "sec") == 401


def test_a_half_written_file_does_not_hide_a_lock(server):
    lock = f"ann:!{password_hash('old')}\n"
    server.write("users", DIGEST_LINE + lock)
    settle(server)
    with half_written(server.path("users"), DIGEST_LINE, lock):
        assert server.digest("/private/digest", "ann", "old").status == 401


def test_a_half_written_group_file_does_not_open_require_not(server):
    with half_written(server.write("groups", ""), "staff: ann\n", "banned: ann\n"):
        assert status(server, "old", "/private/unless-banned") == 401


def test_a_file_that_never_settles_is_a_fault_for_whom_it_lacks(server):
    with repeating(lambda: (server.path("users").touch(), time.sleep(0.005))):
        assert server.basic("/private/chain", "nobody", "a@b.c").status == 500
        assert status(server, "old") == 200
    assert server.log.lines("RA0202: .*keeps changing")


def test_a_file_that_is_mounted_alone_and_replaced_outside_is_logged(httpd):
    if os.geteuid() or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("mount namespaces are not allowed")
    names = ["users", "groups", "dbm"]
    # The third argument of the wrapped command is the path of httpd.conf.
    mounts = "".join(f"mount --bind host-{name} {name} && " for name in names)
    wrapper = ["unshare", "--mount", "sh", "-c", f'cd "${{2%/*}}" && {mounts}exec "$0" "$@"']
    files = dict.fromkeys(names, "") | {"host-users": user_file({"ann": "old"})}
    files["host-groups"] = "banned: eve\n"
    config = CONFIG + area("/dbm", "AuthDBMUserFile dbm")
    server = httpd(config, files=files, modules=["authn_anon"], wrapper=wrapper, start=False)
    server.htdbm("host-dbm", "ann", "old")
    server.start()
    paths = ["/private/unless-banned", "/dbm"] * 2
    assert {status(server, "old", path) for path in paths} == {200}
    assert not server.log.lines("RA0209")
    for name in names:
        server.write("new", "").replace(server.path(f"host-{name}"))
    assert {status(server, "old", path) for path in paths} == {200}
    logged = [line.split("RA0209: ")[1].split()[0] for line in server.log.lines("RA0209")]
    assert logged == ["AuthUserFile", "AuthGroupFile", "AuthDBMUserFile"]


def test_a_pipe_is_refused_without_waiting_for_a_writer(server):
    server.path("users").unlink()
    os.mkfifo(server.path("users"))
    assert status(server, "old") == 500
    assert "not a regular file" in server.log


def test_files_named_by_htaccess_are_held_within_a_budget(server):
    megabyte = server.write("big", user_file({"ann": "old"}) + ("#" * 1023 + "\n") * 1024)
    rules = "AuthType Basic\nAuthName x\nAuthBasicProvider rust_auth\nRequire valid-user\n"
    for number in range(200):
        server.path(f"big{number}").symlink_to(megabyte)
        server.write(f"htdocs/sites/{number}/.htaccess", f"{rules}AuthUserFile big{number}\n")
        assert status(server, "old", f"/sites/{number}/page") == 200
    (child,) = server.children()
    with open(f"/proc/{child}/statm") as pages:
        assert int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") < 120 << 20
