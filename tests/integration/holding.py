"""What the tests of load shedding share: a callback that hangs for as long as a test wants."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from harness import wait_until

CALLBACK = """
import hashlib, os, tempfile, time

RUN = os.path.join(os.path.dirname(os.path.dirname(__file__)), "run")

def wait():
    os.close(tempfile.mkstemp(prefix=f"call-{os.getpid()}-", dir=RUN)[0])
    while os.path.exists(f"{RUN}/hang"):
        time.sleep(0.02)

def basic(req, user, password):
    wait()
    return password == "right"

def digest(req, user, realm):
    wait()
    return hashlib.md5(f"{user}:{realm}:right".encode()).hexdigest()

def rule(req, user):
    wait()
    return True

def other(req, user, password):
    return password == "right"
"""
PYTHON_PATH = "PythonPath \"['${root}/code']\"\n"
FILES = {"code/held.py": CALLBACK}


def callers(server):
    """The process of each call that has reached the callback."""
    return [int(path.name.split("-")[1]) for path in (server.root / "run").glob("call-*")]


@contextmanager
def hanging(server):
    """Makes the callback hang. Yields threads for the requests that will wait for it."""
    for earlier in (server.root / "run").glob("call-*"):
        earlier.unlink()
    flag = server.write("run/hang", "")
    with ThreadPoolExecutor(64) as threads:
        try:
            yield threads
        finally:
            flag.unlink()


def wait_for_calls(server, number):
    wait_until(lambda: len(callers(server)) >= number, f"{number} calls")


def assert_shed(response):
    assert (response.status, response.headers["Retry-After"]) == (503, "2")
    assert "WWW-Authenticate" not in response.headers
