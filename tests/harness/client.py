"""Basic, Digest and form clients. Every response is checked for a leak of the protected page."""

import base64
import html
import http.client
import io
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from email.message import Message
from typing import Any
from urllib.parse import urlencode

from .waiting import PATIENCE, wait_until

PROTECTED = "This is the protected page."
ECHO_HEADER = "X-Variable"

Text = str | bytes


def _bytes(text: Text) -> bytes:
    return text.encode() if isinstance(text, str) else text


def basic_header(user: Text, password: Text) -> str:
    """The value of `Authorization`. A `str` is sent as UTF-8, `bytes` as they are."""
    return "Basic " + base64.b64encode(_bytes(user) + b":" + _bytes(password)).decode()


@dataclass(frozen=True)
class Response:
    status: int
    headers: Message = field(repr=False)
    body: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if self.status >= 300 and PROTECTED in self.text:
            raise AssertionError(f"a response with status {self.status} holds the protected page")

    @property
    def text(self) -> str:
        return self.body.decode(errors="surrogateescape")

    @property
    def granted(self) -> bool:
        return self.status == 200 and PROTECTED in self.text

    @property
    def variables(self) -> dict[str, str]:
        """All of a granted request's variables; of any other, those in the option `echo`."""
        listed = self.text.partition(PROTECTED)[2].split("\n")
        lines = [*self.headers.get_all(ECHO_HEADER, []), *map(html.unescape, listed)]
        return dict(line.split("=", 1) for line in lines if "=" in line)

    @property
    def user(self) -> str | None:
        return self.variables.get("REMOTE_USER")


class Client:
    """Talks to a port on loopback, over a new connection for each request."""

    def __init__(self, port: int) -> None:
        self.port = port

    def url(self, path: str) -> str:
        return f"http://127.0.0.1:{self.port}{path}"

    def _connect(self, source: str | None, timeout: float) -> http.client.HTTPConnection:
        address = (source, 0) if source else None
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout, address)

    @contextmanager
    def connection(self, source: str | None = None) -> Iterator[http.client.HTTPConnection]:
        """A kept-alive connection for `over=`: all its requests reach the same child."""
        with closing(self._connect(source, PATIENCE)) as connection:
            yield connection

    def request(
        self,
        method: str,
        path: str,
        *,
        auth: tuple[Text, Text] | None = None,
        headers: Mapping[str, Text] | None = None,
        body: Text | None = None,
        source: str | None = None,
        over: http.client.HTTPConnection | None = None,
        timeout: float = PATIENCE,
    ) -> Response:
        self.url(path)  # a server makes the page when asked for its address
        sent = dict(headers or {})
        if auth:
            sent["Authorization"] = basic_header(*auth)
        connection = over or self._connect(source, timeout)
        try:
            connection.request(method, path, body, sent)
            answer = connection.getresponse()
            return Response(answer.status, answer.headers, answer.read())
        finally:
            if not over:
                connection.close()

    def wait_until_serving(self) -> None:
        def answers() -> Response | None:
            with suppress(ConnectionError):
                # This request reaches no section of the configuration.
                return self.request("OPTIONS", "*")
            return None

        wait_until(answers, f"an answer from port {self.port}")

    def get(self, path: str, **options: Any) -> Response:
        return self.request("GET", path, **options)

    def basic(self, path: str, user: Text, password: Text, **options: Any) -> Response:
        return self.get(path, auth=(user, password), **options)

    def form(self, path: str, user: Text, password: Text, **options: Any) -> Response:
        """Posts mod_auth_form's default fields."""
        body = urlencode({"httpd_username": user, "httpd_password": password})
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        headers.update(options.pop("headers", {}))
        return self.request("POST", path, body=body, headers=headers, **options)

    def digest(
        self, path: str, user: Text, password: Text, *, client: str = "curl", source: str = ""
    ) -> Response:
        """Answers a Digest challenge with `client`: "curl" or "requests"."""
        if client == "curl":
            credentials = _bytes(user) + b":" + _bytes(password)
            interface = ["--interface", source] if source else []
            return self.curl(path, "--digest", "--user", credentials, *interface)
        if client != "requests" or source or isinstance(user, bytes) or isinstance(password, bytes):
            raise ValueError('use client="curl", or client="requests" with str and no source')
        return self._requests_digest(path, user, password)

    def _requests_digest(self, path: str, user: str, password: str) -> Response:
        # Imported here because the demo runs without the virtual environment.
        import requests

        with requests.Session() as session:
            session.trust_env = False
            auth = requests.auth.HTTPDigestAuth(user, password)
            last = session.get(self.url(path), auth=auth, timeout=PATIENCE, allow_redirects=False)
        responses = []
        for answer in (*last.history, last):
            headers = Message()
            for name, value in answer.raw.headers.items():
                headers[name] = value
            responses.append(Response(answer.status_code, headers, answer.content))
        return responses[-1]

    def curl(self, path: str, *arguments: Text) -> Response:
        """Runs curl and returns the last response that it got."""
        command: list[Text] = ["curl", "--disable", "--silent", "--show-error", "--noproxy", "*"]
        command += ["--max-time", str(PATIENCE), "--dump-header", "/dev/stderr"]
        done = subprocess.run([*command, *arguments, self.url(path)], capture_output=True)
        if done.returncode:
            raise ConnectionError(done.stderr.decode(errors="replace"))
        head = done.stderr.rstrip().rpartition(b"\r\n\r\n")[2]
        status_line, _, headers = head.partition(b"\r\n")
        status = int(status_line.split()[1])
        return Response(status, http.client.parse_headers(io.BytesIO(headers)), done.stdout)
