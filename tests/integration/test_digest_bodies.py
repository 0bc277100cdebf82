"""`RustAuthDigestQop auth-int`, under which the response covers the request's body."""

import gzip
import hashlib
import random
import socket

import pytest

from harness.digest import challenges, outcome, session
from integration.digest_sections import FILES, area

LIMIT = 4 << 20
BODY = random.Random(7616).randbytes(100_000)
INTEGRITY = "RustAuthDigestQop auth-int"
CONFIG = f"""
Protocols h2c http/1.1
ScriptAlias /cgi/ ${{root}}/cgi/
ScriptAlias /open/ ${{root}}/cgi/
ProxyPass /proxied/ http://127.0.0.1:${{port}}/open/
{area("/cgi", INTEGRITY)}
{area("/proxied", INTEGRITY)}
{area("/rewritten", INTEGRITY)}
{area("/either", "RustAuthDigestQop auth auth-int")}
<Location /cgi/sum/inflated>
    SetInputFilter DEFLATE
</Location>
<Location /cgi/sum/small>
    LimitRequestBody 1000
</Location>
<Directory ${{root}}/htdocs>
    RewriteEngine On
    RewriteRule ^rewritten/(\\w+) /$1/sum
</Directory>
"""
SCRIPT = "#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n%s' \"$(md5sum)\"\n"
MODULES = ["alias", "cgi", "rewrite", "deflate", "proxy", "proxy_http", "http2"]


@pytest.fixture(scope="module")
def server(module_httpd):
    server = module_httpd(CONFIG, files=FILES, modules=MODULES)
    server.write("cgi/sum", SCRIPT, mode=0o755)
    return server


def post(server, path, body, *, signed=None, chunked=False, **headers):
    headers |= session(server, path).header(path, "POST", body if signed is None else signed)
    chunks = (body[start : start + 30_000] for start in range(0, len(body), 30_000))
    return server.request("POST", path, headers=headers, body=chunks if chunked else body)


def arrived(response, body):
    return (response.status, response.text[:32]) == (200, hashlib.md5(body).hexdigest())


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("path", ["/cgi/sum", "/proxied/sum", "/rewritten/cgi", "/rewritten/open"])
def test_the_body_is_checked_and_then_reaches_the_handler(server, path, chunked):
    for body in b"", b"a", BODY:
        assert arrived(post(server, path, body, chunked=chunked), body)
    for signed in b"", BODY[:-1]:
        assert outcome(post(server, path, BODY, signed=signed, chunked=chunked)) == 401


def test_the_response_covers_the_body_as_sent_and_filters_still_apply(server):
    response = post(
        server, "/cgi/sum/inflated", gzip.compress(BODY), **{"Content-Encoding": "gzip"}
    )
    assert arrived(response, BODY)


@pytest.mark.parametrize(
    "how", [["--http2-prior-knowledge"], ["--header", "Expect: 100-continue"]], ids=["h2", "expect"]
)
def test_other_ways_to_send_a_body(server, how):
    header = session(server, "/cgi/sum").header("/cgi/sum", "POST", BODY)["Authorization"]
    data = ["--data-binary", f"@{server.write('body', BODY)}"]
    assert arrived(server.curl("/cgi/sum", *how, *data, "-H", b"Authorization: " + header), BODY)


def test_a_client_may_choose_between_the_qops(server):
    assert challenges(server.get("/either"))[0]["qop"] == "auth,auth-int"
    client = session(server, "/either")
    with server.connection() as kept:
        for qop in "auth-int", "auth", "auth-int":
            header = client.header("/either", "GET", b"unread", qop=qop)
            assert server.get("/either", headers=header, body=b"unread", over=kept).granted


def test_a_body_may_have_four_mebibytes(server):
    assert arrived(post(server, "/cgi/sum", bytes(LIMIT)), bytes(LIMIT))
    assert post(server, "/cgi/sum", bytes(LIMIT + 1), chunked=True).status == 413
    assert post(server, "/cgi/sum/small", bytes(1001), chunked=True).status == 413


def first_answer(server, head, body=b"", **changes):
    header = session(server, "/cgi/sum").header("/cgi/sum", "POST", b"abc", **changes)
    request = b"POST /cgi/sum HTTP/1.1\r\nHost: x\r\nAuthorization: %s\r\n%s\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port), 30) as link:
        link.sendall(request % (header["Authorization"], head.encode()) + body)
        if body:
            link.shutdown(socket.SHUT_WR)
        return int(link.recv(12)[9:])


def test_a_body_is_not_asked_for_in_vain_nor_by_whether_the_user_exists(server):
    expect = "Expect: 100-continue\r\nContent-Length: "
    assert first_answer(server, f"{expect}{LIMIT + 1}") == 413
    assert first_answer(server, f"{expect}3", realm="Other") == 401
    assert first_answer(server, f"{expect}3") == 100
    assert first_answer(server, f"{expect}3", username="nobody") == 100


def test_a_body_that_is_cut_short_is_refused(server):
    assert first_answer(server, "Content-Length: 3", b"abc") == 200
    assert first_answer(server, "Content-Length: 4", b"abc") == 400
    assert first_answer(server, "Transfer-Encoding: chunked", b"3\r\nabc\r\nnonsense\r\n") == 400
