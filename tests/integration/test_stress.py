"""Right and wrong logins while children are killed and the server restarts, under each MPM."""

import http.client
import itertools
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from harness import wait_until
from integration.guessing import Visitor, area, files

CALLBACK = """
def authbasicprovider(req, user, password):
    return req.check_password(user, password)
"""
CONFIG = f"""
RustAuthThrottle 5 300
{area("/file")}
{area("/digest", kind="Digest")}
{area("/form", kind="Form")}
{area("/uncached", "RustAuthCache Off")}
{area("/python", "PythonAuthBasicProvider ${root}/c.py")}
"""
WAYS = [
    ("basic", "/file"),
    ("digest", "/digest"),
    ("form", "/form"),
    ("basic", "/uncached"),
    ("basic", "/python"),
]
CLIENTS = 6
MOST_REQUESTS = 20_000


def logins(server, blocked):
    """Endless logins, each with the status that it must get."""
    regular = Visitor(server)
    for number, (how, path) in enumerate(itertools.cycle(WAYS)):
        stranger = Visitor(server)
        yield regular, how, path, "bob", "right", 200
        yield stranger, how, path, "ann", f"wrong{number}", 401
        yield stranger, how, path, "nobody", "right", 401
        yield stranger, how, path, "ann", "right", 200
        yield blocked, how, path, "ann", "right", 429


def keep_logging_in(server, blocked, answers, stop):
    for visitor, how, path, user, password, expected in itertools.islice(
        logins(server, blocked), MOST_REQUESTS // CLIENTS
    ):
        if stop.wait(0.005):
            return
        try:
            response = getattr(visitor, how)(path, user, password)
        except (ConnectionError, http.client.IncompleteRead):
            # Only a killed or closing child may do this. A hang raises TimeoutError.
            continue
        # A restart can change the secret behind a nonce that is already on its way.
        if "stale=true" not in response.headers.get("WWW-Authenticate", ""):
            assert response.status == expected, (how, path, user, password)
            answers[expected] += 1


def test_no_wrong_answer_and_no_hang(httpd, mpm):
    server = httpd(CONFIG, files={**files(), "c.py": CALLBACK}, mpm=mpm, children=3)
    blocked = Visitor(server)
    blocked.fail("/file", times=5)
    answers, stop = Counter({200: 0, 401: 0, 429: 0}), threading.Event()
    with ThreadPoolExecutor(CLIENTS) as threads:
        arguments = (server, blocked, answers, stop)
        clients = [threads.submit(keep_logging_in, *arguments) for _ in range(CLIENTS)]

        def await_answers():
            enough = answers.total() + 60
            wait_until(lambda: answers.total() >= enough or any(c.done() for c in clients))

        def restart():
            # With children missing, the event MPM starts too many, and then cannot stop them all.
            wait_until(lambda: len(server.children()) >= 3, "the children to be replaced")
            server.graceful()

        try:
            for upset in [server.kill_child, server.kill_child, restart] * 2:
                await_answers()
                upset()
            await_answers()
        finally:
            stop.set()
    for client in clients:
        client.result()
    assert min(answers.values()) > 30
    assert not server.log.lines(r"rust_auth:(error|crit)")
