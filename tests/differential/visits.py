"""Sends a login to a site by some way in, and notes all that came of it."""

import hashlib
import html
import http.client
import itertools
import re
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from harness import basic_header
from harness.client import ECHO_HEADER
from harness.waiting import PATIENCE

from .people import ANONYMOUS, REALM
from .servers import PAGE, VARIABLES

# These differ between two servers, or two requests, whoever checks the login.
VOLATILE = re.compile(r"(REDIRECT_)*(DATE_\w+|REMOTE_PORT|SERVER_SOFTWARE)")

# Without this, svn waits after each checkout for the clock to move on.
SVN = {"SVN_I_LOVE_CORRUPTED_WORKING_COPIES_SO_DISABLE_SLEEP_FOR_TIMESTAMPS": "yes"}

_nonce_counts = itertools.count(1)


class Outcome(dict):
    """What a visit showed, by field. A field such as `subrequest /target` tells that this path
    passed its access check, and holds the user's name there."""

    def __init__(self, way, fields):
        super().__init__(fields)
        self._way = way

    @property
    def is_admitted(self):
        """Whether the target passed its access check, and by the way that was meant."""
        if self._way.kind is None:
            return self._way.shows(self)
        return any(re.fullmatch(rf"{self._way.kind} \S*target\S*", field) for field in self)

    @property
    def verdict(self):
        return "admitted" if self.is_admitted else f"refused ({self['status']})"


class Visitor:
    """A client of one host. Its requests share a connection for as long as httpd keeps it."""

    def __init__(self, host, front_end):
        self.host, self.front_end = host, front_end
        self._connection = http.client.HTTPConnection(host.address, host.server.port, PATIENCE)
        self._nonce = None

    def close(self):
        self._connection.close()

    def visit(self, way, login):
        if "digest" in self.front_end and not self._nonce:
            headers = self._exchange("GET", self._address("/target"))[0].headers
            challenge = headers["WWW-Authenticate"] or headers["Proxy-Authenticate"]
            self._nonce = re.search('nonce="(.*?)"', challenge)[1]
        log = self.host.server.log.mark()
        outcome = Outcome(way, way.take(self, login))
        for line in re.findall(r"input='passed\|(.*)' pattern=", log.text):
            is_subrequest, redirected, path, user, *values = self._portable(line).split("|")
            kind = (
                "subrequest" if is_subrequest == "true" else "redirect" if redirected else "request"
            )
            outcome[f"{kind} {path}"] = user
            for name, value in zip(VARIABLES, values, strict=False):
                if value:
                    outcome[f"{name} of the {kind} {path}"] = value
        return outcome

    def _portable(self, text):
        return text.replace(str(self.host.server.port), "PORT")

    def _exchange(self, method, path, headers=(), body=None):
        self._connection.request(method, path, body, dict(headers))
        response = self._connection.getresponse()
        return response, response.read().decode(errors="backslashreplace")

    def _credentials(self, method, path, login):
        if login.name is None:
            return {}
        if self.front_end == "form":
            session = {f"{REALM}-user": login.name, f"{REALM}-pw": login.password}
            return {"Cookie": f"session={urlencode(session)}"}
        header = "Proxy-Authorization" if "proxy" in self.front_end else "Authorization"
        if "digest" in self.front_end:
            return {header: _digest_header(method, path, login, self._nonce)}
        return {header: basic_header(login.name, login.password)}

    def _address(self, path):
        """The origin behind a forward proxy is the main server, which guards nothing."""
        origin = f"http://127.0.0.1:{self.host.server.port}"
        return origin + path if "proxy" in self.front_end else path

    def request(self, method, path, login, headers=()):
        path = self._address(path)
        sent = self._credentials(method, path, login) | dict(headers)
        return self._fields(*self._exchange(method, path, sent))

    def post_form(self, path, login):
        body = urlencode({"httpd_username": login.name or "", "httpd_password": login.password})
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return self._fields(*self._exchange("POST", path, headers, body))

    def _fields(self, response, body):
        fields = {"status": str(response.status), "REMOTE_USER": response.headers["X-User"]}
        for name in ("WWW-Authenticate", "Proxy-Authenticate"):
            if name in response.headers:
                fields[name] = response.headers[name].partition(",")[0]
        for name in ("Location", "Set-Cookie", "Retry-After"):
            if name in response.headers:
                fields[name] = self._portable(" ".join(response.headers.get_all(name)))
        for line in response.headers.get_all(ECHO_HEADER, []):
            name, _, value = line.partition("=")
            fields[f"{name} of the response"] = value
        before, page, listed = self._portable(body).partition(PAGE)
        fields["body"] = before + page
        for line in html.unescape(listed).splitlines():
            name, _, value = line.partition("=")
            if name and not VOLATILE.fullmatch(name):
                fields[f"{name} of the page"] = value
        return fields


def _digest_header(method, path, login, nonce):
    def md5(*parts):
        joined = b":".join(part if isinstance(part, bytes) else part.encode() for part in parts)
        return hashlib.md5(joined).hexdigest()

    count = f"{next(_nonce_counts):08x}"
    secret = md5(login.name, REALM, login.password)
    response = md5(secret, nonce, count, "c", "auth", md5(method, path))
    rest = f'realm="{REALM}", nonce="{nonce}", uri="{path}", cnonce="c", nc={count}, qop=auth'
    return b'Digest username="' + login.name + f'", {rest}, response="{response}"'.encode()


@dataclass(frozen=True)
class Way:
    """A way to the target. `kind` says what reaches it, and `shows` whether the client got it.

    `kind` is `None` where a handler decides, and not the access check.
    """

    take: Callable[[Visitor, object], dict]
    kind: str | None = "request"
    shows: Callable[[Outcome], bool] = lambda outcome: PAGE in outcome["body"]
    config: str = ""


def get(path):
    return lambda visitor, login: visitor.request("GET", path, login)


def post(path):
    return lambda visitor, login: visitor.post_form(path, login)


def post_then_return(visitor, login):
    """Logs in at a form, and asks for the target with the cookie that came of it."""
    cookie = visitor.post_form("/entry-original", login).get("Set-Cookie", "").partition(";")[0]
    return visitor.request("GET", "/target", ANONYMOUS, {"Cookie": cookie})


def _direct(visitor, login):
    return (post if visitor.front_end == "form" else get)("/target")(visitor, login)


def _copy(visitor, login):
    file = visitor.host.documents.write("htdocs/target-copy", "untouched", writable=True)
    destination = f"http://{visitor.host.address}:{visitor.host.server.port}/target-copy"
    fields = visitor.request("COPY", "/entry-original", login, {"Destination": destination})
    return fields | {"disk": file.read_text() if file.exists() else "deleted"}


def _check_out(visitor, login):
    host = visitor.host
    options = ["--non-interactive", "--no-auth-cache", "--config-dir", host.documents.root / "svn"]
    if login.name is not None:
        options += ["--username", login.name, "--password", login.password]
    url = f"http://{host.address}:{host.server.port}/entry-svn"
    with tempfile.TemporaryDirectory() as copy:
        command = ["svn", "checkout", *options, url, copy]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=SVN)
        files = sorted(file.name for file in Path(copy).iterdir() if file.is_file())
    errors = " ".join(re.findall(r"\bE\d{6}\b", done.stderr))
    return {"status": errors or str(done.returncode), "disk": " ".join(files)}


WAYS = {
    "direct": Way(_direct),
    "index": Way(
        get("/entry-index/"),
        "subrequest",
        config="<Location /entry-index>\nDirectoryIndex target\n</Location>",
    ),
    "rewrite": Way(get("/entry-rewritten"), "redirect"),
    "error-document": Way(get("/entry-missing"), "redirect", config="ErrorDocument 404 /target"),
    "include": Way(get("/entry-include"), "subrequest"),
    "listing": Way(
        get("/entry-listing/"),
        "subrequest",
        lambda outcome: "target" in outcome["body"] and "closed" not in outcome["body"],
    ),
    "copy": Way(_copy, "subrequest", lambda outcome: outcome["disk"] == "copied"),
    "svn": Way(_check_out, "subrequest", lambda outcome: outcome["disk"] == "target"),
}
