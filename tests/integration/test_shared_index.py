"""Children share the index of a large file, and it misleads none of them."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path

import pytest

from harness import basic_header, password_hash, user_file, wait_until
from integration.file_cases import SAVED_FORMS, area

CHILDREN = 4
MIB = 1 << 20
CONFIG = "RustAuthCache Off\n" + area("/users", "users")
CONFIG += area("/staff", "users", groups="groups", rule="rust-group staff")


def users(password, count=40_000):
    other = password_hash("other", "-s")
    filler = "".join(f"user{number}:{other}\n" for number in range(count))
    return filler + user_file({"ann": password}, "-s")


def start(httpd, files, config="", **options):
    return httpd(CONFIG + config, files=files, mpm="prefork", children=CHILDREN, **options)


def statuses(server, password, path="/users", user="ann", children=CHILDREN):
    """Logs in at the same time through each child, which an open connection keeps to itself."""
    server.provide_page(path)
    with ExitStack() as stack:
        connections = [
            stack.enter_context(closing(HTTPConnection("127.0.0.1", server.port, timeout=30)))
            for _ in range(children)
        ]
        for connection in connections:
            connection.request("GET", path, headers={"Authorization": basic_header(user, password)})
        return {connection.getresponse().status for connection in connections}


def loads(server):
    return server.metrics().total("rust_auth_file_loads_total")


def shared_bytes(server):
    """What the slots hold, whether or not some child has it mapped."""
    maps = Path(f"/proc/{server.pid}/maps").read_text()
    ranges = re.findall(r"^(\S+) .*rust-auth-index", maps, re.M)
    try:
        return sum(os.stat(f"/proc/{server.pid}/map_files/{r}").st_blocks * 512 for r in ranges)
    except PermissionError:
        pytest.skip("this user may not look at the mappings of httpd")


def test_one_child_reads_each_version_for_all(httpd):
    members = " ".join(f"user{number}" for number in range(130_000))
    server = start(httpd, {"users": users("old"), "groups": f"staff: {members} ann\n"})
    assert statuses(server, "old", "/staff") == {200}
    assert statuses(server, "other", "/staff", "user39999") == {200}
    assert loads(server) == 2
    server.write("users", users("new"))
    assert (statuses(server, "old"), statuses(server, "new")) == ({401}, {200})
    server.write("groups", f"staff: {members}\n")
    assert statuses(server, "new", "/staff") == {401}
    assert loads(server) == 4


def test_a_shared_index_reads_an_odd_file_as_a_private_one_does(httpd):
    odd = f"bob:\njo\\\nsé:{password_hash('j')}\nzed:{password_hash('z')}"
    server = start(httpd, {"users": SAVED_FORMS["powershell"](users("a", 15_000) + odd)})
    for user, password in [("ann", "a"), ("josé", "j"), ("zed", "z")]:
        assert statuses(server, password, user=user) == {200}
    assert statuses(server, "", user="bob") == {401}
    assert loads(server) == 1
    assert [re.search(r"line (\d+)", line)[1] for line in server.log.lines("RA0203")] == [
        "15002",
        "15003",
    ]


def test_idle_children_pin_no_old_version_and_a_reload_frees_all(httpd):
    server = start(httpd, {"users": users("0")})
    size = server.path("users").stat().st_size
    for children in range(CHILDREN, 0, -1):
        server.write("users", users(str(children)))
        assert statuses(server, str(children), children=children) == {200}
        assert size < shared_bytes(server) < 1.5 * size
    server.graceful()
    assert shared_bytes(server) == 0
    assert statuses(server, "1") == {200}
    server.write("users", user_file({"ann": "small"}))
    assert statuses(server, "small", children=1) == {200}
    assert shared_bytes(server) == 0
    assert statuses(server, "1") == {401}


def test_a_file_that_is_closed_or_cut_short_is_noticed_by_every_child(httpd):
    server = start(httpd, {"users": users("a")})
    assert statuses(server, "a") == {200}
    server.path("users").chmod(0)
    assert statuses(server, "a") == {500}
    server.write("users", "#\n")
    assert statuses(server, "a") == {401}


def test_no_descriptor_or_core_dump_leads_to_the_index(httpd):
    server = start(httpd, {"users": users("a")})
    assert statuses(server, "a") == {200}
    assert shared_bytes(server) > MIB
    for pid in [server.pid, *server.children()]:
        assert not [
            fd for fd in Path(f"/proc/{pid}/fd").iterdir() if "memfd" in os.path.realpath(fd)
        ]
        smaps = Path(f"/proc/{pid}/smaps").read_text()
        flags = re.findall(r"rust-auth-index.*?^VmFlags:(.*?)$", smaps, re.M | re.S)
        assert flags and all(" dd" in each and " wr" not in each for each in flags)


def test_a_child_killed_while_it_reads_holds_nobody_up(httpd):
    server = start(httpd, {"users": users("a", 600_000)})
    server.children_may_die = True
    size = server.path("users").stat().st_size

    def reader():
        for pid in server.children():
            (kib,) = re.findall(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
            if int(kib) * 1024 > size / 2:
                os.kill(pid, signal.SIGKILL)
                return pid
        return None

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(statuses, server, "a", children=1)
        while not (reader() or first.done()):
            time.sleep(0.001)
        if not first.exception():
            pytest.skip("the child was done before it could be killed")
    wait_until(lambda: statuses(server, "a", children=2) == {200}, "a login")
    assert size < shared_bytes(server) < 1.5 * size


def test_children_keep_private_indexes_beside_a_daemon_of_another_user(httpd):
    if os.geteuid():
        pytest.skip("only root can run a daemon as another user")
    daemon = "<VirtualHost *:1>\nWSGIDaemonProcess app user=nobody group=nogroup\n</VirtualHost>\n"
    config = "WSGISocketPrefix run/wsgi\n" + daemon
    server = start(httpd, {"users": users("a")}, config, modules=["wsgi"], log_level="info")
    assert statuses(server, "a") == {200}
    assert (loads(server), shared_bytes(server)) == (CHILDREN, 0)
    assert server.log.lines("RA0211: .*another user")


def test_children_keep_private_indexes_of_what_does_not_fit(httpd):
    server = start(httpd, {"users": users("a")}, limits={"fsize": MIB})
    assert statuses(server, "a") == {200}
    assert (loads(server), shared_bytes(server)) == (CHILDREN, 0)
