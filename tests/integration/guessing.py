"""What the tests of the throttle share: new addresses, Digest by hand, and parallel requests."""

import hashlib
import itertools
import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

from harness import ha1, sections, user_file

LIMIT = 3
PASSWORDS = {"ann": "right", "bob": "right", "jörg": "right"}
_numbers = itertools.count(2)


def files():
    digests = "".join(f"{user}:R:{ha1(user, 'R', pw)}\n" for user, pw in PASSWORDS.items())
    return {"users": user_file(PASSWORDS), "digests": digests}


def area(path, *lines, kind="Basic", users=None, **options):
    """A section over one of `files()`."""
    users = users or ("digests" if kind == "Digest" else "users")
    return sections.area(path, f"AuthUserFile {users}", *lines, kind=kind, **options)


class Visitor:
    """A client with a loopback address of its own, and so with counts of its own."""

    def __init__(self, server, address=None):
        number = next(_numbers)
        self.server = server
        self.address = address or f"127.1.{number // 200}.{number % 200 + 1}"

    def get(self, path, **options):
        return self.server.get(path, source=self.address, **options)

    def basic(self, path, user, password, **options):
        return self.get(path, auth=(user, password), **options)

    def form(self, path, user, password, **options):
        return self.server.form(path, user, password, source=self.address, **options)

    def challenge(self, path):
        return dict(re.findall(r'(\w+)="([^"]*)"', self.get(path).headers["WWW-Authenticate"]))

    def digest(self, path, user, password, *, name=None, **challenge):
        """`name` replaces the `username` parameter as it is sent."""
        fields = challenge if "nonce" in challenge else {**self.challenge(path), **challenge}
        ha2 = hashlib.md5(f"GET:{path}".encode()).hexdigest()
        proof = f"{ha1(user, 'R', password)}:{fields['nonce']}:00000001:c:auth:{ha2}"
        fields = {**fields, "uri": path, "response": hashlib.md5(proof.encode()).hexdigest()}
        rest = "".join(f', {key}="{value}"' for key, value in fields.items())
        header = f"Digest {name or f'username={user}'}, nc=00000001, cnonce=c{rest}"
        return self.get(path, headers={"Authorization": header})

    def fail(self, path, user="ann", times=LIMIT, *, how="basic", status=401):
        for _ in range(times):
            assert getattr(self, how)(path, user, f"wrong{next(_numbers)}").status == status


def at_once(request, arguments):
    """The statuses of `request(argument)`, all sent in parallel."""
    with ThreadPoolExecutor(len(arguments)) as threads:
        return [response.status for response in threads.map(request, arguments)]


MANAGER = """
<Location /manager>
    RustAuthManager On
    Require expr -R '127.0.0.1'
</Location>
"""


def listing(server):
    return json.loads(server.get("/manager", headers={"Accept": "application/json"}).text)


def blocks_at(visitor):
    """The users that the manager lists at the visitor's address."""
    blocks = listing(visitor.server)["blocks"]
    return [block["user"] for block in blocks if block["address"] == visitor.address]


def lift(server, **selection):
    return server.request("DELETE", "/manager?" + urlencode(selection))
