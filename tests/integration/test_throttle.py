"""`RustAuthThrottle` under Basic: what counts, who is blocked, and for how long."""

import base64

import pytest

from harness import basic_header, free_port, user_file, wait_until
from integration.guessing import LIMIT, Visitor, area, files

CONFIG = f"""
RustAuthThrottle {LIMIT} 300
RemoteIPHeader X-Forwarded-For
{area("/basic")}
{area("/stock-first", provider="file rust_auth")}
{area("/later", "Anonymous guest", provider="rust_auth anon")}
{area("/md5", "AuthBasicUseDigestAlgorithm MD5", users="digests")}
{area("/lenient", "AuthBasicAuthoritative Off")}
{area("/broken", users="missing")}
{area("/broken/lenient", "AuthBasicAuthoritative Off", users="missing")}
{area("/off", "RustAuthThrottle Off")}
{area("/brief", "RustAuthThrottle 1 2")}
{area("/wide", "RustAuthThrottle 5 300")}
{area("/with-page", "ErrorDocument 401 /wide/page")}
<Location /basic/bob-only>
    Require user bob
</Location>
<VirtualHost *:${{port}}>
</VirtualHost>
<VirtualHost *:${{port}}>
    ServerName other.example
</VirtualHost>
"""


@pytest.fixture(scope="module")
def server(module_httpd):
    modules = ["remoteip", "authn_file", "authn_anon"]
    return module_httpd(CONFIG, files=files(), modules=modules, mpm="prefork")


@pytest.fixture
def visitor(server):
    return Visitor(server)


def test_the_limit_blocks_a_pair_even_for_its_cached_password(server, visitor):
    assert visitor.basic("/basic", "ann", "right").granted
    log, before = server.log.mark(), server.metrics()
    visitor.fail("/basic")
    hashes = server.metrics().total("rust_auth_hashes_total")
    for password in "right", "wrong":
        response = visitor.basic("/basic", "ann", password)
        assert response.status == 429
        assert 240 < int(response.headers["Retry-After"]) <= 300
        assert "WWW-Authenticate" not in response.headers
    after = server.metrics()
    assert after.total("rust_auth_hashes_total") == hashes
    assert (after - before)["rust_auth_throttled_total"] == 2
    assert (after - before)["rust_auth_throttle_failures_total"] == LIMIT
    assert len(log.lines(f"client {visitor.address}:.*AH01617: user ann")) == LIMIT
    assert len(log.lines("RA0601: user 'ann'")) == 1
    assert "wrong" not in log


def test_a_block_spares_other_names_addresses_hosts_and_unthrottled_areas(server, visitor):
    visitor.fail("/basic")
    assert visitor.basic("/basic", "bob", "right").granted
    assert Visitor(server).basic("/basic", "ann", "right").granted
    assert visitor.basic("/basic", "ann", "right", headers={"Host": "other.example"}).granted
    assert visitor.basic("/off", "ann", "right").granted
    assert visitor.get("/basic").status == 401
    assert visitor.basic("/basic", "ann", "right", headers={"Host": "made.up"}).status == 429


def test_unknown_names_are_blocked_like_known_ones(server, visitor):
    log = server.log.mark()
    visitor.fail("/basic", "nobody")
    assert visitor.basic("/basic", "nobody", "x").status == 429
    assert len(log.lines("AH01618: user nobody")) == LIMIT


@pytest.mark.parametrize("path", ["/stock-first", "/md5", "/lenient"])
def test_no_other_way_of_checking_avoids_the_block(visitor, path):
    assert visitor.basic(path, "ann", "right").granted
    visitor.fail(path)
    assert visitor.basic(path, "ann", "right").status == 429


def test_a_login_that_no_module_decides_is_a_fault_and_does_not_count(visitor):
    visitor.fail("/lenient", "nobody", status=500)
    assert visitor.basic("/lenient", "nobody", "x").status == 500


def test_a_success_resets_nothing(visitor):
    visitor.fail("/basic", times=LIMIT - 1)
    assert visitor.basic("/basic", "ann", "right").granted
    visitor.fail("/basic", times=1)
    assert visitor.basic("/basic", "ann", "right").status == 429


def test_a_block_ends_with_its_window_and_leaves_longer_windows_counting(visitor):
    visitor.fail("/brief", times=1)
    assert visitor.basic("/brief", "ann", "right").headers["Retry-After"] in ("1", "2")
    wait_until(lambda: visitor.basic("/brief", "ann", "right").granted)
    visitor.fail("/basic", times=LIMIT - 1)
    assert visitor.basic("/basic", "ann", "right").status == 429


def test_each_section_applies_its_own_limit_to_the_hosts_failures(visitor):
    visitor.fail("/wide", times=4)
    assert visitor.basic("/basic", "ann", "right").status == 429
    assert visitor.basic("/wide", "ann", "right").granted


@pytest.mark.parametrize(
    ("path", "user", "status"),
    [
        ("/broken", "ann", 500),
        ("/broken/lenient", "ann", 500),
        ("/off", "ann", 401),
        ("/later", "guest", 200),
    ],
)
def test_what_is_no_failure(visitor, path, user, status):
    visitor.fail(path, user, LIMIT + 1, status=status)
    assert visitor.basic("/basic", user, "wrong").status == 401


def test_neither_a_refusal_by_require_nor_a_request_without_credentials_counts(server, visitor):
    before = server.metrics()
    assert visitor.basic("/basic/bob-only", "ann", "right").status == 401
    assert visitor.get("/basic").status == 401
    assert visitor.get("/basic", headers={"Authorization": "Bearer token"}).status == 401
    assert (server.metrics() - before)["rust_auth_throttle_failures_total"] == 0


def test_an_outdated_client_locks_no_one_out(visitor):
    for _ in range(12 * LIMIT):
        assert visitor.basic("/basic", "ann", "outdated").status == 401
    assert visitor.basic("/basic", "ann", "right").granted
    assert visitor.basic("/basic", "bob", "right").granted


def test_an_error_page_that_asks_again_counts_no_second_failure(visitor):
    visitor.fail("/with-page", times=LIMIT - 1)
    assert visitor.basic("/with-page", "ann", "right").granted


def test_a_spray_blocks_the_address_except_for_names_that_it_knows(server, visitor):
    assert visitor.basic("/basic", "ann", "right").granted
    log = server.log.mark()
    for number in range(10 * LIMIT):
        visitor.fail("/basic", f"user{number}", 1)
    assert visitor.basic("/basic", "bob", "right").status == 429
    assert visitor.basic("/basic", "ann", "right").granted
    assert len(log.lines("RA0602")) == 1


def test_names_ignore_case_and_encoding(visitor):
    for name in "JÖRG", "jörg".encode("latin-1"), "Jörg ":
        visitor.fail("/basic", name, 1)
    assert visitor.basic("/basic", "jörg", "right").status == 429


def _encoded(credentials):
    return base64.b64encode(credentials).decode()


@pytest.mark.parametrize(
    "header",
    [
        f"bASIC {_encoded(b'ann:right')}",
        f"Basic  \t {_encoded(b'ann:right')}",
        f"Basic {_encoded(b'ann:right')}!junk",
        f"Basic {_encoded(b'ann:right')} Ym9iOng=",
        f"Basic {_encoded(b'ann:right')}A",
        "Basic " + _encoded(b"ann:right\0more").rstrip("="),
    ],
)
def test_no_spelling_of_the_header_avoids_the_block(visitor, header):
    # The stock provider decides here, so ours cannot be what notices the name.
    assert visitor.get("/stock-first", headers={"Authorization": header}).granted
    visitor.fail("/stock-first")
    assert visitor.get("/stock-first", headers={"Authorization": header}).status == 429


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [
        ("2001:db8:0:1::1", "2001:db8:0:1:ffff::2", "2001:db8:0:2::1"),
        ("192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"),
    ],
)
def test_the_address_is_that_of_mod_remoteip(visitor, first, same, other):
    def status(address, password):
        return visitor.basic("/basic", "ann", password, headers={"X-Forwarded-For": address}).status

    assert [status(first, password) for password in "abc"] == [401] * LIMIT
    assert (status(same, "right"), status(other, "right")) == (429, 200)


def test_a_forward_proxy_is_throttled_by_its_own_header(httpd):
    config = f"RustAuthThrottle {LIMIT} 300\nProxyRequests On\n"
    config += area("*", provider="file", tag="Proxy")
    server = httpd(config, files=files(), modules=["proxy", "proxy_http", "authn_file"])

    def status(password):
        headers = {"Proxy-Authorization": basic_header("ann", password)}
        headers["Authorization"] = basic_header(password, "decoy")
        with server.connection() as connection:
            # The port is reserved and closed: a login that succeeds ends in 503.
            connection.request("GET", f"http://127.0.0.1:{free_port()}/", headers=headers)
            return connection.getresponse().status

    assert [status(pw) for pw in ("right", "a", "b", "c", "right")] == [503, 407, 407, 407, 429]


def test_a_block_survives_restarts_and_dead_children(httpd):
    config = f"RustAuthThrottle {LIMIT} 300\n{area('/')}"
    visitor = Visitor(server := httpd(config, files={"users": user_file({"ann": "right"})}))
    visitor.fail("/page")
    for upset in server.graceful, server.restart, server.kill_child:
        upset()
        assert visitor.basic("/page", "ann", "right").status == 429


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("RustAuthThrottle 1001 60", "not a number of failures from 1 to 1000"),
        ("RustAuthThrottleStore http://:hunter2@host", "expected redis://"),
    ],
)
def test_a_bad_setting_is_named(httpd, line, complaint):
    result = httpd(line, start=False).config_test()
    assert result.returncode != 0
    assert complaint in result.stdout
    assert "hunter2" not in result.stdout
