"""The throttle as an admin's tools meet it: Chromium, the manual's curl lines, and fail2ban."""

import html
import json
import os
import re
import signal
import subprocess

import pytest

from harness import PROJECT, run_tool, wait_until
from integration.guessing import LIMIT, MANAGER, Visitor, area, blocks_at, files

CONFIG = f"""
RustAuthThrottle {LIMIT} 300
RemoteIPHeader X-Forwarded-For
Header always set Referrer-Policy no-referrer
{area("/basic")}
{MANAGER}
"""
HOSTILE = "<img src=x onerror=\"document.title='hacked'\">"


class Chromium:
    """One headless tab, driven over the pipes of the DevTools protocol."""

    def __init__(self, profile):
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--remote-debugging-pipe"]
        flags += ["--no-proxy-server", "--disable-background-networking"]
        flags += ["--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        self.process = subprocess.Popen(
            [
                "sh",
                "-c",
                'exec chromium "$@" 3<&0 4>&1 >&2',
                "sh",
                *flags,
                f"--user-data-dir={profile}",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.number, self.session = 0, {}

    def open_tab(self):
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **tab)

    def call(self, method, **params):
        self.number += 1
        message = {"id": self.number, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while True:
            letters = iter(lambda: self.process.stdout.read(1) or b"\0", b"\0")
            answer = json.loads(b"".join(letters))
            if answer.get("id") == self.number:
                return answer.get("result", {})

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression).get("result", {}).get("value")

    def wait_for(self, text):
        loaded = "document.readyState == 'complete' && document.body.innerText"
        wait_until(lambda: text in (self.evaluate(loaded) or ""), f"{text!r} in the browser")

    def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Chromium(tmp_path_factory.mktemp("profile"))
    try:
        browser.open_tab()
        yield browser
    finally:
        browser.close()


@pytest.fixture
def server(httpd):
    return httpd(CONFIG, files=files(), modules=["remoteip"])


# Chromium sends `Sec-Fetch-Site` to loopback, and to a plain http:// name only `Origin`.
@pytest.mark.parametrize("host", ["127.0.0.1", "admin.test"])
def test_a_button_lifts_its_block_but_not_from_another_site(server, browser, host):
    visitor = Visitor(server)
    for user in "ann", HOSTILE:
        visitor.fail("/basic", user)
    browser.call("Page.navigate", url=f"http://{host}:{server.port}/manager")
    browser.wait_for(HOSTILE)
    assert browser.evaluate("document.images.length + document.scripts.length") == 0

    row = "[...document.querySelectorAll('tr')].find(row => row.innerText.startsWith('ann'))"
    action = html.escape(browser.evaluate(f"{row}.querySelector('form').action"))
    trap = f'<form method=post action="{action}"></form><script>document.forms[0].submit()</script>'
    server.write("htdocs/trap", trap)
    browser.call("Page.navigate", url=f"http://guesser.test:{server.port}/trap")
    browser.wait_for("Nothing was lifted")
    assert visitor.basic("/basic", "ann", "right").status == 429

    browser.call("Page.navigate", url=f"http://{host}:{server.port}/manager")
    browser.wait_for(HOSTILE)
    browser.evaluate(f"{row}.querySelector('button').click()")
    browser.wait_for("The block was lifted")
    assert visitor.basic("/basic", "ann", "right").granted
    assert blocks_at(visitor) == [HOSTILE]


def test_the_manuals_curl_lines_work(server):
    lines = re.findall(r"^curl .*", (PROJECT / "docs/throttle.md").read_text(), re.M)
    assert len(lines) == 3
    for line, expected in zip(lines, ['"user":"ann"', '"lifted":1', '"lifted":1'], strict=True):
        for guess in "abc":
            server.basic("/basic", "ann", guess, headers={"X-Forwarded-For": "192.0.2.7"})
        local = line.replace("localhost/rust-auth", f"127.0.0.1:{server.port}/manager")
        assert expected in run_tool("env", "no_proxy=*", "sh", "-c", local)


@pytest.mark.parametrize("mpm", ["event", "prefork"])
def test_fail2ban_bans_the_blocked_addresses_and_none_that_a_client_names(httpd, mpm):
    server = httpd(CONFIG, files=files(), modules=["remoteip"], mpm=mpm)
    forged = "[rust_auth:warn] [pid 1] [client 203.0.113.9:1] RA0601: "

    def fail(address, user, guesses):
        for guess in guesses:
            headers = {"X-Forwarded-For": address, "Referer": forged}
            assert server.basic("/basic", user, guess, headers=headers).status == 401

    fail("192.0.2.1", "x] [client 203.0.113.9] RA0601", "abc")
    fail("2001:db8::1", "x\n[Mon Jan 01 2024] [client 203.0.113.9]", "abc")
    fail("192.0.2.2", "RA0601", "a")
    for number in range(10 * LIMIT):
        fail("192.0.2.3", f"user{number}", "a")
    # Digest names can hold colons, and so a whole line.
    server.configure(CONFIG + area("/digest", kind="Digest"))
    server.graceful()
    visitor = Visitor(server)
    for _ in range(LIMIT):
        visitor.digest("/digest", "x", "x", name=f'username="] {forged}"')
    assert server.log.lines(rf"RA0601: user '] {re.escape(forged)}")

    rules = PROJECT / "conf/fail2ban/apache-rust-auth.conf"
    banned = run_tool("fail2ban-regex", "--out=ip", server.log.path, rules).split()
    assert banned == ["192.0.2.1", "2001:db8::1", "192.0.2.3", visitor.address]
