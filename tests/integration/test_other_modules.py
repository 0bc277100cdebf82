"""Beside a module that keeps odd notes, makes subrequests in a login, and calls our provider."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import Folder, user_file, wait_until
from harness.sections import area
from integration.guessing import Visitor

CODE = """
import os, time

def wait(req):
    folder = req.get_options()["waiting"]
    open(f"{folder}/{req.user}", "w").close()
    while os.path.exists(f"{folder}/{req.user}"):
        time.sleep(0.01)

def reads_notes(req, user, password):
    return dict(req.notes.items())["flag"] == ""

def held(req, user, password):
    wait(req)
    return True

def held_rule(req, user):
    wait(req)
    return True
"""
FILE = "AuthUserFile users"
CONFIG = "".join(
    [
        "PythonPath \"['${root}']\"\nPythonOption waiting ${root}/waiting\n",
        "RustAuthThrottle 1 300\n",
        area("/notes", "PythonAuthBasicProvider rules::reads_notes", "RustAuthCacheResults 60"),
        area("/held", "PythonAuthBasicProvider rules::held"),
        area("/held-later", FILE, require="python rules::held_rule"),
        area("/lookup", provider="lookup"),
        area("/looked-up", FILE, "RustAuthThrottle Off"),
        f"<Location /direct>\n{FILE}\n</Location>\n",
    ]
)


@pytest.fixture(scope="module")
def server(module_httpd):
    folder = Folder()
    source = folder.write("mod_probe.c", Path(__file__).with_name("mod_probe.c").read_text())
    subprocess.run(["apxs", "-c", source.name], cwd=folder.root, check=True, capture_output=True)
    config = f"LoadModule probe_module {folder.root}/.libs/mod_probe.so\n{CONFIG}"
    files = {"users": user_file({"ann": "right"}), "rules.py": CODE}
    server = module_httpd(config, files=files, threads=16)
    server.mkdir("waiting", writable=True)
    yield server
    folder.remove()


@contextmanager
def held(visitor, path, users):
    """Runs the block while these users' logins wait in Python."""
    waiting = visitor.server.root / "waiting"
    with ThreadPoolExecutor(len(users)) as threads:
        logins = [threads.submit(visitor.basic, path, user, "right") for user in users]
        try:
            wait_until(lambda: len([*waiting.iterdir()]) == len(users))
            yield
        finally:
            for flag in waiting.iterdir():
                flag.unlink()
        assert all(login.result().granted for login in logins)


def hashes(server, request):
    before = server.metrics()
    status = request().status
    return status, (server.metrics() - before).total("rust_auth_hashes_total")


def test_a_note_that_is_no_string_does_no_harm(server):
    assert [server.basic("/notes", "ann", "right").status for _ in range(2)] == [200, 200]
    assert server.metrics().total("rust_auth_result_cache_hits_total") == 1


def test_a_login_without_a_reservation_keeps_its_subrequests_from_the_cache(server):
    crowded, other = Visitor(server), Visitor(server)
    assert server.basic("/looked-up", "ann", "right").granted
    with held(crowded, "/held", [f"user{number}" for number in range(10)]):
        assert hashes(server, lambda: other.basic("/lookup", "ann", "right")) == (200, 0)
        assert hashes(server, lambda: crowded.basic("/lookup", "ann", "right")) == (200, 1)


def test_a_reservation_ends_with_the_front_end_and_not_with_the_request(server):
    visitor = Visitor(server)
    with held(visitor, "/held-later", ["ann"]):
        assert visitor.basic("/held-later", "ann", "wrong").status == 401


def test_a_call_from_another_modules_hook_gets_an_answer_and_a_decoy(server):
    def ask(user, password):
        return lambda: server.get("/direct", headers={"X-User": user, "X-Password": password})

    assert ask("ann", "right")().granted
    assert hashes(server, ask("ann", "wrong")) == (403, 1)
    assert hashes(server, ask("nobody", "wrong")) == (403, 1)
