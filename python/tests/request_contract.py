"""What must hold for a fake request and for a real one alike. Both suites run every `check_`.

The request is `GET /contract/a%20b?x=1` for the host example.org, by ann with the password
`pä:ss`, in the realm Contract, with `X-Colour: grün`, `PythonOption Flavour mint`, and a store in
which bob has the password `builder`.
"""

import base64
import hashlib
import threading
import time
from contextlib import contextmanager

import rust_auth
from rust_auth import apache


@contextmanager
def raises(kind):
    """httpd's Python has no pytest."""
    try:
        yield
    except kind:
        return
    raise AssertionError(f"{kind.__name__} was not raised")


def check_the_request_line(req):
    assert req.the_request == "GET /contract/a%20b?x=1 HTTP/1.1"
    assert (req.method, req.method_number, req.header_only) == ("GET", apache.M_GET, False)
    assert (req.protocol, req.proto_num) == ("HTTP/1.1", 1001)
    assert (req.unparsed_uri, req.uri, req.args) == ("/contract/a%20b?x=1", "/contract/a b", "x=1")
    assert len(req.parsed_uri) == 9
    assert req.parsed_uri[apache.URI_PATH] == "/contract/a b"
    assert req.parsed_uri[apache.URI_QUERY] == "x=1"
    assert req.parsed_uri[apache.URI_PORT] is None
    assert req.hostname == "example.org"
    assert abs(req.request_time - time.time()) < 600
    assert req.filename.startswith(req.document_root())
    assert (req.main, req.prev, req.next) == (None, None, None)


def check_the_login(req):
    assert (req.user, req.auth_name(), req.auth_type()) == ("ann", "Contract", "Basic")
    assert req.digest_algorithm is None
    assert (req.phase, req.interpreter) == ("PythonAuthBasicProvider", apache.interpreter)
    req.user = "someone else"
    assert req.get_basic_auth_pw() == "pä:ss"
    assert req.user == "ann"


def check_the_connection_and_the_server(req):
    connection = req.connection
    assert connection.client_ip == connection.remote_ip == req.useragent_ip == "127.0.0.1"
    assert connection.client_addr == connection.remote_addr == req.useragent_addr
    assert connection.client_addr[0] == connection.local_addr[0] == connection.local_ip
    assert connection.client_addr[1] != connection.local_addr[1]
    assert (connection.remote_host, connection.keepalives) == (None, 0)
    assert isinstance(connection.id, int)
    connection.notes["seen"] = "yes"
    assert req.connection.notes["seen"] == "yes"
    assert "seen" not in req.notes
    assert (req.server.server_hostname, req.server.is_virtual) == ("localhost", False)
    assert req.server.server_admin == apache.main_server.server_admin == "[no address given]"
    assert isinstance(req.server.port, int)
    assert "Flavour" not in req.server.get_options()


def check_addresses(req):
    assert req.get_remote_host(apache.REMOTE_NOLOOKUP) == req.get_remote_host() == "127.0.0.1"
    assert req.get_remote_host(apache.REMOTE_NOLOOKUP, 1) == ("127.0.0.1", True)
    assert req.get_remote_host(apache.REMOTE_HOST) is None
    with raises(ValueError):
        req.get_remote_host(4)
    assert req.construct_url("/x") == "http://example.org/x"
    assert req.is_https() == 0
    assert req.ssl_var_lookup("SSL_PROTOCOL") is None


def check_options_are_a_copy(req):
    assert req.get_options() == {"Flavour": "mint"}
    req.get_options()["flavour"] = "lime"
    assert req.get_options()["FLAVOUR"] == "mint"
    assert req.get_config()["PythonAutoReload"] == "1"
    assert req.get_config()["PythonDebug"] == "0"


def check_common_variables(req):
    assert "REMOTE_ADDR" not in req.subprocess_env
    req.add_common_vars()
    assert req.subprocess_env["REMOTE_ADDR"] == "127.0.0.1"
    assert req.subprocess_env["HTTP_X_COLOUR"] == req.headers_in["x-colour"] == "grün"
    assert "HTTP_AUTHORIZATION" not in req.subprocess_env
    assert base64.b64decode(req.headers_in["Authorization"][6:]).decode() == "ann:pä:ss"


def check_a_table_repeats_keys_and_ignores_their_case(req):
    table = req.headers_out
    table.clear()
    table["A"] = "1"
    table["B"] = "2"
    table.add("a", "3")
    assert table["a"] == req.headers_out["A"] == table.get_all("a") == ["1", "3"]
    assert (table["b"], table.get("a"), table.get("c"), table.get("c", 0)) == ("2", "1", None, 0)
    assert (len(table), list(table), table.values()) == (3, ["A", "B", "a"], ["1", "2", "3"])
    assert "b" in table
    assert not table.has_key("c")
    table["a"] = "4"
    assert table.items() == [("A", "4"), ("B", "2")]
    assert repr(table) == "{'A': '4', 'B': '2'}"
    del table["b"]
    del table["never there"]
    with raises(KeyError):
        table["b"]
    assert (table.setdefault("a", "5"), table.setdefault("c", "6")) == ("4", "6")
    table.update({"c": "7", "d": "8"})
    assert dict(table) == {"A": "4", "c": "7", "d": "8"}
    table.copy().clear()
    assert len(table) == 3


def check_a_table_takes_only_text(req):
    for table in (req.notes, req.subprocess_env, req.headers_in, apache.table()):
        for key, value in (("k", 1), ("k", b"v"), ("k", None), (1, "v")):
            with raises(TypeError):
                table[key] = value
        with raises(ValueError):
            table.update({"k": "whole", "l": "cut\0short"})
        assert "k" not in table
    req.notes["k"] = "two\nlines"
    assert req.notes["k"] == "two\nlines"


def check_control_characters_are_refused(req):
    for text in ("a\r\nSet-Cookie: x", "a\n", "a\0", "a\x7f", "a\x1b", "a\x85"):
        for table in (req.headers_in, req.headers_out, req.err_headers_out):
            for put in (table.__setitem__, table.add, table.setdefault):
                with raises(ValueError):
                    put("X-Test", text)
                with raises(ValueError):
                    put(text, "value")
            assert "X-Test" not in table
        for name in ("user", "uri", "args", "path_info", "filename", "ap_auth_type"):
            with raises(ValueError):
                setattr(req, name, text)
    for name in ("", "two words", "colon:"):
        with raises(ValueError):
            req.headers_out[name] = "value"
    assert req.user == "ann"


def check_what_is_writable(req):
    for name in ("user", "uri", "args", "path_info", "filename", "ap_auth_type"):
        before = getattr(req, name)
        setattr(req, name, "/zoë")
        assert getattr(req, name) == "/zoë"
        setattr(req, name, before)
    req.args = None
    assert req.args is None
    for name in ("user", "uri", "filename"):
        with raises(TypeError):
            setattr(req, name, None)
        with raises(ValueError):
            setattr(req, name, "")
    with raises(ValueError):
        req.status = 99
    assert req.status == apache.HTTP_OK
    for name in ("method", "hostname", "headers_in", "connection", "auth_name", "useragent_ip"):
        with raises(AttributeError):
            setattr(req, name, "x")


def check_new_attributes(req):
    assert not hasattr(req, "roles")
    req.roles = ["editor"]
    assert req.roles == ["editor"]
    del req.roles
    with raises(AttributeError):
        del req.roles
    assert not hasattr(req, "roles")


def check_another_thread_cannot_use_it(req):
    table, connection, server, copy = req.notes, req.connection, req.server, req.headers_in.copy()
    uses = [
        lambda: req.uri,
        lambda: req.auth_name(),
        lambda: setattr(req, "user", "bob"),
        lambda: setattr(req, "new", 1),
        lambda: req.log_error("from afar"),
        lambda: req.check_password("bob", "builder"),
        lambda: table.get("x"),
        lambda: table.add("x", "y"),
        lambda: connection.client_ip,
        lambda: server.port,
    ]
    outcomes = []

    def use_all():
        for use in uses:
            with raises(rust_auth.RequestExpired):
                use()
            outcomes.append("refused")
        outcomes.append(copy["Host"])

    thread = threading.Thread(target=use_all)
    thread.start()
    thread.join()
    assert outcomes == ["refused"] * len(uses) + ["example.org"]


def check_the_stores(req):
    assert req.check_password("bob", "builder") is apache.AUTH_GRANTED
    assert req.check_password("bob", "wrong") is apache.AUTH_DENIED
    assert req.check_password("eve", "builder") is apache.AUTH_USER_NOT_FOUND
    assert not req.check_password("eve", "builder")
    with raises(ValueError):
        req.check_password("bob", "builder\0 and more")
    assert req.get_realm_hash("bob", "R") == hashlib.md5(b"bob:R:builder").hexdigest()
    assert req.get_realm_hash("eve", "R") is None


def check_verify_password(req):
    assert rust_auth.verify_password("pä", "{PLAIN}pä") is True
    assert rust_auth.verify_password(b"pw", b"{PLAIN}pw") is True
    assert rust_auth.verify_password("pw", "{PLAIN}other") is False
    for stored in ("", "*", "!{PLAIN}", "{PLAIN}"):
        assert rust_auth.verify_password("", stored) is False
    with raises(TypeError):
        rust_auth.verify_password("pw", None)


CHECKS = {name[6:]: check for name, check in globals().items() if name.startswith("check_")}
