"""`make soak`: many requests with flat memory, then valgrind over a single httpd process.

All requests go to a private httpd on loopback, and every answer is checked.
"""

import argparse
import itertools
import re
import socket
import sqlite3
import sys
import time
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness import Httpd, Redis, basic_header, ha1, password_hash, user_file

CALLBACK = """
import rust_auth
from rust_auth import apache

def authbasicprovider(req, user, password):
    req.notes["seen"] = req.headers_in.get("Host")
    if user != "ann":
        return apache.AUTH_USER_NOT_FOUND
    return rust_auth.verify_password(password, req.get_options()["hash"])
"""
CONFIG = """
RemoteIPHeader X-Forwarded-For
RustAuthThrottle 10 2
RustAuthWeakHashes Allow
DBDriver sqlite3
DBDParams ${root}/users.db
<Location />
    AuthType Basic
    AuthName R
    AuthBasicProvider rust_auth
    Require valid-user
</Location>
<Location /file>
    AuthUserFile users
    AuthGroupFile groups
    Require rust-group staff
</Location>
<Location /sql>
    AuthDBDUserPWQuery "SELECT hash, mail FROM users WHERE name = %s"
</Location>
<Location /python>
    PythonAuthBasicProvider ${root}/callback.py
    PythonOption hash ${hash}
</Location>
<Location /digest>
    AuthType Digest
    AuthDigestProvider rust_auth
    AuthUserFile users
</Location>
<Location /form>
    AuthType Form
    AuthFormProvider rust_auth
    AuthUserFile users
    Session On
    SessionCookieName session path=/
</Location>
"""
PATHS = ("/file", "/sql", "/python")
BATCH = 50
SAMPLES = 20
# The first samples are the warm-up, in which threads and allocators reach their working size.
WARM_UP = 4
# One leaked allocation in every tenth request of a million would add more than this.
MOST_GROWTH_KIB = 1024

Login = tuple[str, str, str, int]


def make_server(config: str = "", **options: Any) -> Httpd:
    # One round of apr1 is slow enough to be cached, and cheap enough to get wrong very often.
    stored = password_hash("right", "-m")
    files = {"groups": "staff: ann\n", "callback.py": CALLBACK}
    files |= {f"htdocs{path}": "" for path in PATHS}
    config = f"Define hash {stored}\n{config}{CONFIG}"
    server = Httpd(config, files=files, modules=["dbd", "remoteip"], log_level="crit", **options)
    write_users(server, 0)
    with closing(sqlite3.connect(server.path("users.db"))) as database, database:
        database.execute("CREATE TABLE users (name, hash, mail)")
        database.execute("INSERT INTO users VALUES ('ann', ?, 'ann@example.org')", [stored])
    return server


def write_users(server: Httpd, version: int) -> None:
    """Each version of the file has an index of its own, which must be freed."""
    others = "".join(f"user{version}-{number}:!\n" for number in range(5000))
    digest = f"bob:R:{ha1('bob', 'R', 'right')}\n"
    server.write("users", user_file({"ann": "right"}, "-m") + digest + others)


def logins() -> Iterator[Login]:
    """For each source: eighteen right passwords, a new wrong one and a new unknown name."""
    for number, path in enumerate(itertools.cycle(PATHS)):
        yield from [(path, "ann", "right", 200)] * 18
        yield path, "ann", f"wrong{number}", 401
        yield path, f"nobody{number}", "right", 401


def send(server: Httpd, source: Iterator[Login], count: int, addresses: Iterator[int]) -> None:
    """Sends pipelined batches, each over a new connection and from a new client address."""
    for _ in range(count // BATCH):
        batch = list(itertools.islice(source, BATCH))
        client = f"2001:db8:0:{next(addresses) % 65536:x}::1"
        heads = [
            f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\nX-Forwarded-For: {client}\r\n"
            f"Authorization: {basic_header(user, password)}\r\n"
            for path, user, password, _ in batch
        ]
        with socket.create_connection(("127.0.0.1", server.port), timeout=300) as link:
            link.sendall(("\r\n".join(heads) + "Connection: close\r\n\r\n").encode())
            with link.makefile("rb") as answers:
                statuses = list(map(int, re.findall(rb"HTTP/1\.1 (\d+)", answers.read())))
        if statuses != [login[3] for login in batch]:
            sys.exit(
                f"wrong answers: {list(zip(batch, statuses, strict=False))}\n{server.log.text}"
            )


def usage(pid: int) -> tuple[int, int]:
    """A process's private memory in KiB, and its open files. Shared memory has a fixed size."""
    status = Path(f"/proc/{pid}/status").read_text()
    memory = sum(map(int, re.findall(r"(?:RssAnon|VmSwap):\s+(\d+)", status)))
    return memory, len(list(Path(f"/proc/{pid}/fd").iterdir()))


def soak(requests: int) -> bool:
    step = max(BATCH, requests // SAMPLES // BATCH * BATCH)
    source, addresses, samples = logins(), itertools.count(), []
    start = time.monotonic()
    with make_server(threads=4) as server:
        (child,) = server.children()
        print(f"{'requests':>10} {'KiB':>8} {'files':>6}")
        for number in range(1, SAMPLES + 1):
            write_users(server, number)
            send(server, source, step, addresses)
            samples.append(usage(child))
            print(f"{number * step:>10} {samples[-1][0]:>8} {samples[-1][1]:>6}", flush=True)
        answered = server.metrics().total("rust_auth_logins_total")
    memory, files = zip(*samples[WARM_UP - 1 :], strict=True)
    growth, new_files = memory[-1] - memory[0], min(files[-3:]) - max(files[:3])
    print(f"{answered:.0f} logins in {time.monotonic() - start:.0f} s")
    print(f"growth after the warm-up: {growth} KiB (at most {MOST_GROWTH_KIB})")
    return answered == SAMPLES * step and growth <= MOST_GROWTH_KIB and new_files <= 0


def exercise(server: Httpd, requests: int) -> None:
    source, addresses = logins(), itertools.count()
    for version in 1, 2:
        write_users(server, version)
        send(server, source, requests // 2, addresses)
    statuses = [server.digest("/digest", "bob", password).status for password in ("right", "no")]
    statuses += [server.form("/form", "ann", password).status for password in ("right", "no")]
    statuses += [server.basic("/strict", "carl", password).status for password in "ab"]
    if statuses != [200, 401, 200, 401, 401, 429] or not server.metrics():
        sys.exit(f"wrong answers: {statuses}\n{server.log.text}")


def is_ours(error: ElementTree.Element) -> bool:
    """Whether our module is on the error's stack, with no interpreter between it and the error.

    Python keeps memory until the process ends, and reads words that valgrind takes as undefined.
    An invalid access counts even there, since we may have handed Python the pointer.
    """
    is_access = (error.findtext("kind") or "").startswith("Invalid")
    for place in error.iterfind("stack[1]/frame/obj"):
        if "libpython" in (place.text or "") and not is_access:
            return False
        if "mod_rust_auth" in (place.text or ""):
            return True
    return False


def valgrind(requests: int) -> bool:
    wrapper = ["valgrind", "--xml=yes", "--xml-fd=1", "--num-callers=60", "--leak-check=full"]
    wrapper += ["--show-leak-kinds=definite", "--errors-for-leak-kinds=definite"]
    options = {"mpm": "prefork", "single_process": True, "env": {"PYTHONMALLOC": "malloc"}}
    with Redis() as redis:
        config = f"RustAuthThrottleStore {redis.url}\n<Location /strict>\n"
        config += "AuthUserFile users\nRustAuthThrottle 1 300\n</Location>\n"
        with make_server(config, wrapper=wrapper, **options) as server:
            exercise(server, requests)
            server.stop()
            log = server.log.text
    errors = [ElementTree.fromstring(text) for text in re.findall(r"<error>.*?</error>", log, re.S)]
    ours = list(filter(is_ours, errors))
    for error in ours:
        print(error.findtext("what") or error.findtext("xwhat/text"))
        print(*(f"    {name.text}" for name in error.iterfind("stack[1]/frame/fn")), sep="\n")
    print(f"valgrind: {len(ours)} errors in our code, {len(errors) - len(ours)} elsewhere")
    return "<state>FINISHED</state>" in log and not ours


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=1_000_000, help="0 skips this part")
    parser.add_argument("--valgrind-requests", type=int, default=1000, help="0 skips this part")
    arguments = parser.parse_args()
    parts = [(soak, arguments.requests), (valgrind, arguments.valgrind_requests)]
    results = [part(requests) for part, requests in parts if requests]
    print(f"soak: {sum(results)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
