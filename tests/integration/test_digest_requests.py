"""`RustAuthDigest` where one request becomes several, over HTTP/2, and as a proxy."""

import socket

import pytest
from h2.connection import H2Connection
from h2.events import ResponseReceived

from harness import Client, wait_until
from harness.digest import Session, challenges, digest_file, log_in, outcome, session
from integration.digest_sections import FILES, area

CONFIG = f"""
Protocols h2c http/1.1
DirectoryIndex guarded.html
{area("/private")}
{area("/second")}
{area("/strangers", users="strangers")}
{area("/unchecked", "RustAuthDigestReplayCheck Off")}
{area("/faking", "RequestHeader unset Authorization", "ErrorDocument 404 /second/page")}
{area("/paged", "ErrorDocument 401 /second/page")}
{area("/dav", "Dav On")}
{area("/dav/bob", require="user bob")}
{area("guarded.html", tag="Files")}
DavLockDB run/locks
<Directory ${{root}}/htdocs>
    RewriteEngine On
    RewriteRule ^(?:private|unchecked|open)/to/(\\w+) /$1/page
</Directory>
"""
MODULES = ["dir", "rewrite", "http2", "dav", "dav_fs"]


@pytest.fixture(scope="module")
def server(module_httpd):
    files = {**FILES, "strangers": digest_file({"ann": "another"})}
    server = module_httpd(CONFIG, files=files, modules=MODULES)
    for name in "private/indexed/guarded.html", "indexed/guarded.html", "faking/here":
        server.write(f"htdocs/{name}", "index")
    for name in "second", "strangers":
        server.write(f"htdocs/{name}/page", name)
    included = '<!--#include virtual="/second/page" --> <!--#include virtual="/strangers/page" -->'
    server.write("htdocs/private/including", included, mode=0o755)
    server.mkdir("htdocs/dav", writable=True)
    server.mkdir("htdocs/dav/bob", writable=True)
    return server


@pytest.mark.parametrize(
    "path",
    [
        "/private/indexed/",
        "/indexed/",
        "/private/including",
        "/private/to/second",
        "/open/to/second",
        "/unchecked/to/second",
    ],
)
def test_a_count_serves_one_request_with_all_its_subrequests_and_redirects(server, path):
    header = session(server, path).header(path)
    first, second = (server.get(path, headers=header) for _ in "12")
    assert first.status == 200
    assert first.text.startswith(("index", "second"))
    assert len(first.headers.get_all("Authentication-Info")) == 1
    assert (outcome(second), len(challenges(second))) == ("stale", 1)


def test_a_section_with_other_users_checks_the_response_again(server):
    assert "strangers" not in log_in(server, "/private/including").text
    refusal = log_in(server, "/private/to/strangers")
    assert outcome(refusal) == 401
    assert "Authentication-Info" not in refusal.headers


def test_an_error_page_is_checked_against_what_the_client_sent(server):
    # httpd turns the method into GET for the page, and this section removes the header.
    header = session(server, "/private").header("/faking/missing", "POST")
    response = Client(server.port).request("POST", "/faking/missing", headers=header)
    assert (response.status, response.text) == (404, "second")


def test_a_guarded_error_page_adds_no_second_challenge(server):
    assert len(challenges(server.get("/paged"))) == 1
    assert len(challenges(log_in(server, "/paged", password="wrong"))) == 1


def test_webdav_checks_the_destination(server):
    client = session(server, "/private")

    def send(method, path, **headers):
        headers |= client.header(path, method)
        return Client(server.port).request(method, path, headers=headers).status

    assert send("PUT", "/dav/a") == 201
    assert send("COPY", "/dav/a", Destination=Client(server.port).url("/dav/b")) == 201
    assert send("COPY", "/dav/a", Destination=Client(server.port).url("/dav/bob/b")) == 401


def test_http2(server):
    def send(header):
        line = b"Authorization: " + header["Authorization"]
        return server.curl("/private/page?a=b", "--http2-prior-knowledge", "--header", line)

    header = session(server, "/private").header("/private/page?a=b")
    response = send(header)
    assert (response.user, response.variables["SERVER_PROTOCOL"]) == ("ann", "HTTP/2.0")
    assert outcome(send(header)) == "stale"


def upgrade_and_replay(server):
    """The two statuses, or None if httpd has closed the connection after its first stream."""
    header = session(server, "/private").header("/private/page")["Authorization"]
    client, statuses = H2Connection(), []
    upgrade = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: "
    upgrade += client.initiate_upgrade_connection()
    request = b"GET /private/page HTTP/1.1\r\nHost: x\r\n%b\r\nAuthorization: %b\r\n\r\n"
    again = {":method": "GET", ":path": "/private/page", ":scheme": "http", ":authority": "x"}
    server.url("/private/page")
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        connection.sendall(request % (upgrade, header))
        answers = connection.makefile("rb")
        assert b" 101 " in next(lines := iter(answers.readline, b"\r\n"))
        assert b"Upgrade: h2c\r\n" in list(lines)
        client.send_headers(3, [*again.items(), ("authorization", header)], end_stream=True)
        connection.sendall(client.data_to_send())
        while len(statuses) < 2 and (data := answers.read1()):
            heads = (it for it in client.receive_data(data) if isinstance(it, ResponseReceived))
            statuses += [dict(head.headers)[b":status"] for head in heads]
    return sorted(statuses) if len(statuses) == 2 else None


def test_a_request_that_upgrades_to_http2_is_run_twice_and_is_no_replay(server):
    assert wait_until(lambda: upgrade_and_replay(server)) == [b"200", b"401"]


def test_a_forward_proxy_has_headers_and_a_status_of_its_own(httpd, server):
    config = f"ProxyRequests On\nAllowCONNECT {server.port}\n"
    config += area(f"*127.0.0.1:{server.port}*", "AuthDigestDomain /x", tag="Proxy")
    proxy = httpd(config, files=FILES, modules=["proxy", "proxy_http", "proxy_connect"])
    url, direct = server.url("/public"), Client(proxy.port)

    refusal = direct.get(url)
    (challenge,) = challenges(refusal)
    assert (refusal.status, "domain" in challenge) == (407, False)
    header = Session(challenge).header(url)
    assert direct.get(url, headers=header).status == 407
    header = {"Proxy-Authorization": header["Authorization"]}
    granted = direct.get(url, headers=header)
    assert granted.granted
    assert "rspauth" in granted.headers["Proxy-Authentication-Info"]
    assert outcome(direct.get(url, headers=header)) == "stale"

    through = ["--noproxy", "", "--proxy", direct.url(""), "--proxy-digest", "--proxy-user"]
    both = [*through, "ann:right", "--digest", "--user", "bob:right"]
    assert server.curl("/private/page", *both).user == "bob"
    assert server.curl("/private/page", *both, "--proxytunnel").user == "bob"
    assert server.curl("/public", *through, "ann:wrong").status == 407
