"""A script's `environ`, key by key beside mod_wsgi's, however the request reaches the script."""

import ast
import http.client
import ssl
from contextlib import closing

import pytest

from harness import free_port, run_tool

# Notes every call, and refuses by the two rules that depend on what the client really sent.
SCRIPT = """
import os
NAMES = ("SSL_CLIENT_S_DN_CN", "SSL_SERVER_S_DN_CN", b"HTTPS", "NONE", "HTTP:X-Odd")

def note(environ):
    seen = {k: v if type(v) in (str, tuple, int) else None for k, v in environ.items()}
    seen["mod_ssl.is_https"] = repr(environ["mod_ssl.is_https"]())
    seen["mod_ssl.var_lookup"] = [environ["mod_ssl.var_lookup"](name) for name in NAMES]
    with open(os.path.dirname(__file__) + "/run/calls", "a") as calls:
        print(ascii(seen), file=calls)

def check_password(environ, user, password):
    note(environ)
    if user == "holder":
        return environ["mod_ssl.var_lookup"]("SSL_CLIENT_S_DN_CN") != ""
    return not environ["REQUEST_URI"].startswith("/admin/")

def groups_for_user(environ, user):
    note(environ)
    return ["staff"]
"""
TLS_PORT = free_port()
CONFIG = f"""
ServerSignature On
ServerAdmin admin@example.org
RemoteIPHeader X-Forwarded-For
Listen 127.0.0.1:{TLS_PORT}
<VirtualHost 127.0.0.1:{TLS_PORT}>
    ServerName localhost
    DocumentRoot htdocs/zoë
    SSLEngine on
    SSLCertificateFile tls.pem
</VirtualHost>
<Directory ${{root}}/htdocs>
    AllowOverride All
    Options +FollowSymLinks
</Directory>
<Location /app>
    AuthType Basic
    AuthName R
    WSGIAuthUserScript ${{root}}/auth.wsgi
    WSGIAuthGroupScript ${{root}}/auth.wsgi
    AuthBasicProvider rust_auth
    Require rust-group staff
    <If "req('Cookie') == 'stock'">
        AuthBasicProvider wsgi
        Require wsgi-group staff
    </If>
</Location>
<Location /app/named>
    HostnameLookups On
</Location>
<Location /broken>
    Require all denied
    ErrorDocument 403 /app/page/error?why=403
</Location>
"""
FILES = {
    "auth.wsgi": SCRIPT,
    "htdocs/.htaccess": "RewriteEngine On\nRewriteRule ^(admin|old)/(.*) /app/page/$2?r=1 [QSA]\n",
    "htdocs/app/page": "served",
    "htdocs/app/named": "served",
    "htdocs/zoë/app/page": "served",
}
ODD = {
    "X-Odd": b"\xe4\xc3\xa4",
    "X_Under": "1",
    "X.Dot": "1",
    "X-Empty": "",
    "Content-Type": "a/b",
    "Proxy-Authorization": "x",
}


@pytest.fixture(scope="module")
def server(module_httpd):
    modules = ["wsgi", "ssl", "rewrite", "remoteip"]
    server = module_httpd(CONFIG, files=FILES, modules=modules, start=False)
    server.write("htdocs/outer", '<!--#include virtual="/app/page/rest?inner=1" -->', mode=0o755)
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    pem = server.path("tls.pem")
    run_tool(*command.split(), *names, "-keyout", pem, "-out", pem)
    return server.start()


def both_ways(server, connection, path, method="GET", user="ann", **headers):
    """The status and each call's `environ`, which are the same through us and through mod_wsgi."""
    outcomes = []
    for cookie in ("ours", "stock"):
        calls, before = server.write("run/calls", "", writable=True), server.metrics()
        sent = {"Cookie": cookie, **ODD, **headers}
        status = server.request(
            method, path, auth=(user, "x"), headers=sent, over=connection
        ).status
        logins = (server.metrics() - before).total("rust_auth_logins_total", source="wsgi")
        assert bool(logins) == (cookie == "ours")
        noted = [ast.literal_eval(line) for line in calls.read_text().splitlines()]
        assert {environ.pop("HTTP_COOKIE") for environ in noted} == {cookie}
        outcomes.append((status, noted))
    (status, ours), (stock_status, stock) = outcomes
    assert (status, len(ours)) == (stock_status, len(stock))
    for environ, wanted in zip(ours, stock, strict=True):
        assert environ == wanted
    return outcomes[0]


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("/app/page", {}, 200),
        ("/app/page/m%C3%B6re/%FF?q=%20", {}, 200),
        ("/app/./page//twice//", {}, 200),
        ("/app/page/app/page", {"method": "POST"}, 200),
        ("/app/page?", {"method": "HEAD", "Host": "[::1]:81"}, 200),
        ("http://localhost/app/page?absolute", {}, 200),
        ("/app/named", {"X-Forwarded-For": "127.0.0.2"}, 200),
        ("/old/x?q=1", {}, 200),
        ("/admin/x", {}, 401),
        ("/broken", {"method": "POST"}, 403),
        ("/outer?q=1", {}, 200),
        ("/app/page", {"user": "holder"}, 401),
    ],
)
def test_every_key_has_the_value_that_mod_wsgi_gives(server, monkeypatch, path, options, status):
    monkeypatch.setattr(server, "provide_page", lambda path: None)
    with server.connection() as connection:
        answered, calls = both_ways(server, connection, path, **options)
    assert (answered, calls[0]["REQUEST_URI"]) == (status, path)


@pytest.mark.parametrize(("user", "status"), [("ann", 200), ("holder", 401)])
def test_also_under_tls_without_a_clients_certificate(server, user, status):
    context = ssl.create_default_context(cafile=server.path("tls.pem"))
    with closing(http.client.HTTPSConnection("127.0.0.1", TLS_PORT, context=context)) as connection:
        answered, calls = both_ways(server, connection, "/app/page", user=user)
    assert (answered, calls[0]["mod_ssl.var_lookup"][:3]) == (status, ["", "localhost", "on"])
