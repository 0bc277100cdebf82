"""A Digest client that sends exactly what it is told to, written from RFC 7616."""

import hashlib
import itertools
import re
from typing import Any

from .client import Client, Response

HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
ALGORITHMS = [name + suffix for name in HASHES for suffix in ("", "-sess")]


def hashed(algorithm: str, *parts: str | bytes) -> str:
    joined = b":".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.new(HASHES[algorithm.removesuffix("-sess")], joined).hexdigest()


def stored_form(user: str, realm: str, password: str) -> str:
    """What follows `user:realm:` on a line that serves every algorithm."""
    fields = (f"{name}={hashed(name, user, realm, password)}" for name in HASHES)
    return ":".join(fields).removeprefix("MD5=")


def digest_file(passwords: dict[str, str], realm: str = "R") -> str:
    return "".join(
        f"{user}:{realm}:{stored_form(user, realm, password)}\n"
        for user, password in passwords.items()
    )


def parameters(header: str) -> dict[str, str]:
    found = re.findall(r'([\w*]+)=(?:"((?:[^"\\]|\\.)*)"|([^,]*))', header)
    return {name: re.sub(r"\\(.)", r"\1", quoted) or bare for name, quoted, bare in found}


def challenges(response: Response) -> list[dict[str, str]]:
    name = "Proxy-Authenticate" if response.status == 407 else "WWW-Authenticate"
    return [parameters(header) for header in response.headers.get_all(name, [])]


def outcome(response: Response) -> int | str:
    """The status, or "stale" for a challenge that says so."""
    is_stale = any(each.get("stale") == "true" for each in challenges(response))
    return "stale" if is_stale else response.status


class Session:
    """Answers one challenge, with a rising count. `ha1` stands in for the password if given."""

    def __init__(
        self, challenge: dict[str, str], user: str = "ann", password: str = "right", ha1: str = ""
    ) -> None:
        self.challenge, self.user, self.password, self.ha1 = challenge, user, password, ha1
        self._counts = itertools.count(1)

    def fields(
        self, uri: str, method: str = "GET", body: bytes = b"", **changes: str | None
    ) -> dict[str, str]:
        """`changes` replace parameters before the response is computed; None leaves one out."""
        wanted = {
            "username": self.user,
            **{name: self.challenge[name] for name in ("realm", "nonce", "algorithm")},
            "uri": uri,
            "qop": self.challenge.get("qop", "").partition(",")[0] or None,
            "nc": f"{next(self._counts):08x}",
            "cnonce": "0a4f113b",
            **changes,
        }
        fields = {name: value for name, value in wanted.items() if value is not None}
        return {"response": self.response(fields, method, body), **fields}

    def response(self, fields: dict[str, str], method: str, body: bytes = b"") -> str:
        algorithm, nonce, qop = fields.get("algorithm", "MD5"), fields["nonce"], fields.get("qop")
        key = self.ha1 or hashed(algorithm, self.user, fields["realm"], self.password)
        if algorithm.endswith("-sess"):
            key = hashed(algorithm, key, nonce, fields["cnonce"])
        content = [hashed(algorithm, body)] if qop == "auth-int" else []
        counted = [fields["nc"], fields["cnonce"], qop] if qop else []
        ha2 = hashed(algorithm, method, fields["uri"], *content)
        return hashed(algorithm, key, nonce, *counted, ha2)

    def header(
        self, uri: str, method: str = "GET", body: bytes = b"", **changes: str | None
    ) -> dict[str, bytes]:
        return authorization(self.fields(uri, method, body, **changes))


def authorization(fields: dict[str, str]) -> dict[str, bytes]:
    def spelled(name: str, value: str) -> str:
        if name in ("algorithm", "qop", "nc", "username*"):
            return f"{name}={value}"
        return '{}="{}"'.format(name, re.sub(r'(["\\])', r"\\\1", value))

    listed = ", ".join(itertools.starmap(spelled, fields.items()))
    return {"Authorization": f"Digest {listed}".encode()}


def session(
    server: Client, path: str, user: str = "ann", password: str = "right", algorithm: str = ""
) -> Session:
    """Fetches the challenge for `algorithm`, or else the first."""
    offered = challenges(server.get(path))
    chosen = [each for each in offered if algorithm in ("", each["algorithm"])]
    return Session(chosen[0], user, password)


def log_in(
    server: Client,
    path: str,
    user: str = "ann",
    password: str = "right",
    algorithm: str = "",
    **options: Any,
) -> Response:
    header = session(server, path, user, password, algorithm).header(path)
    return server.get(path, headers=header, **options)
