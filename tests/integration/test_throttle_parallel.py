"""Guesses that overlap: none gets past the limit, and no honest crowd is turned away."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from harness import password_hash, user_file, wait_until
from integration.guessing import LIMIT, Visitor, area, at_once

# The password "right" is answered at once, as from the cache. All others wait for the test.
CALLBACK = """
import os, time
import rust_auth
from rust_auth import apache

def authbasicprovider(req, user, password):
    options = req.get_options()
    if password == "right":
        return rust_auth.verify_password(password, options["hash"])
    folder = options["waiting"]
    path = f"{folder}/{os.getpid()}-{time.monotonic_ns()}-{user}-{password}"
    open(path, "w").close()
    while not os.path.exists(f"{folder}/../go"):
        time.sleep(0.02)
    os.remove(path)
    return apache.AUTH_GRANTED if password == "slow" else apache.AUTH_DENIED
"""
CROWD = [f"user{number}" for number in range(15 * LIMIT)]


@pytest.fixture(scope="module")
def server(module_httpd):
    callback = (
        "PythonAuthBasicProvider ${root}/callback.py",
        "PythonOption waiting ${root}/waiting",
        f"PythonOption hash {password_hash('right')}",
    )
    config = f"RustAuthThrottle {LIMIT} 300\n{area('/file')}"
    config += area("/held", *callback)
    config += area("/held-form", *callback, kind="Form")
    users = user_file(dict.fromkeys(["ann", *CROWD], "right"), "-B", "-C", "7")
    files = {"users": users, "callback.py": CALLBACK}
    server = module_httpd(config, files=files, children=2, threads=64)
    server.mkdir("waiting", writable=True)
    return server


@pytest.fixture
def visitor(server):
    return Visitor(server)


@contextmanager
def held(server, request, arguments, waiting):
    """Runs the block once `waiting` requests are in the callback and the rest are answered."""
    statuses, folder = [], server.root / "waiting"
    for path in [*folder.iterdir(), *server.root.glob("go")]:
        path.unlink()
    with ThreadPoolExecutor(len(arguments)) as threads:
        futures = [threads.submit(request, argument) for argument in arguments]
        try:
            wait_until(
                lambda: len([*folder.iterdir()]) + sum(f.done() for f in futures) == len(arguments)
            )
            assert len([*folder.iterdir()]) in waiting
            yield statuses
        finally:
            server.write("go", "")
        for future in futures:
            with suppress(ConnectionError):
                statuses.append(future.result().status)


def test_parallel_guesses_cost_no_more_hashes_than_the_limit(server, visitor):
    before = server.metrics()
    statuses = at_once(lambda n: visitor.basic("/file", "ann", f"wrong{n}"), range(40))
    assert set(statuses) == {401, 429}
    assert statuses.count(401) <= LIMIT
    assert (server.metrics() - before).total("rust_auth_hashes_total") <= LIMIT


@pytest.mark.parametrize(("how", "path"), [("basic", "/held"), ("form", "/held-form")])
def test_a_quick_right_password_cannot_overtake_the_guesses_sent_before_it(visitor, how, path):
    def send(password):
        return getattr(visitor, how)(path, "ann", password)

    assert send("right").granted
    with held(visitor.server, send, "abc", waiting=[LIMIT]) as statuses:
        response = send("right")
        assert (response.status, response.headers["Retry-After"]) == (429, "1")
    assert statuses == [401] * LIMIT


def test_one_right_password_passes_any_number_of_times_on_the_last_guess_left(visitor):
    visitor.fail("/file", times=LIMIT - 1)
    send = lambda password: visitor.basic("/held", "ann", password)  # noqa: E731
    with held(visitor.server, send, ["slow"] * 40, waiting=[40]) as statuses:
        pass
    assert statuses == [200] * 40


def test_a_crowd_behind_one_address_logs_in_at_once(visitor):
    send = lambda user: visitor.basic("/held", user, "slow")  # noqa: E731
    with held(visitor.server, send, CROWD, waiting=[len(CROWD)]) as statuses:
        pass
    assert statuses == [200] * len(CROWD)


def test_a_parallel_spray_gets_no_quick_answer_and_no_more_than_its_limit(server, visitor):
    def hashes_of_a_login(client, user):
        before = server.metrics()
        assert client.basic("/held", user, "right").granted
        return (server.metrics() - before).total("rust_auth_hashes_total")

    hashes_of_a_login(Visitor(server), "ann")
    send = lambda user: visitor.basic("/held", user, "wrong")  # noqa: E731
    with held(server, send, CROWD, waiting=[len(CROWD)]) as statuses:
        assert hashes_of_a_login(Visitor(server), "ann") == 0
        assert hashes_of_a_login(visitor, "ann") == 1
    assert sorted(statuses) == [401] * 10 * LIMIT + [429] * 5 * LIMIT


def test_a_killed_child_frees_its_reservations(server, visitor):
    send = lambda password: visitor.basic("/held", "ann", password)  # noqa: E731
    with held(server, send, "abc", waiting=[LIMIT]):
        assert send("right").status == 429
        for pid in {path.name.split("-")[0] for path in (server.root / "waiting").iterdir()}:
            server.kill_child(int(pid))
        wait_until(lambda: send("right").granted)
