"""`RustAuthManager`: the list of blocks, lifting them, and who may."""

import html
import json
import os
import re
from pathlib import Path

import pytest
import tomllib

from harness import PROJECT, basic_header
from harness.artefacts import MODULE
from harness.staging import staged
from integration.guessing import LIMIT, MANAGER, Visitor, area, blocks_at, files, lift, listing

VERSION = tomllib.loads((PROJECT / "Cargo.toml").read_text())["package"]["version"]
CONFIG = f"""
RustAuthThrottle {LIMIT} 300
RemoteIPHeader X-Forwarded-For
<If "-R '192.0.2.0/24'">
    RustAuthThrottle Off
</If>
{area("/basic")}
{area("/wide", "RustAuthThrottle 50 3600")}
{MANAGER}
<Directory ${{root}}/htdocs>
    Require all granted
</Directory>
<Location /unguarded>
    RustAuthManager On
</Location>
<Location /half-guarded>
    RustAuthManager On
    <Limit GET>
        Require all granted
    </Limit>
</Location>
{area("/with-login", "RustAuthManager On")}
"""


@pytest.fixture(scope="module")
def server(module_httpd):
    return module_httpd(CONFIG, files=files(), modules=["remoteip"], mpm="prefork")


@pytest.fixture
def visitor(server):
    """One for whom `ann` is blocked."""
    visitor = Visitor(server)
    visitor.fail("/basic")
    return visitor


def status(visitor, user="ann"):
    return visitor.basic("/basic", user, "right").status


def button(visitor):
    page = visitor.server.get("/manager").text
    (action,) = re.findall(rf'action="([^"]*address={visitor.address}&[^"]*)"', page)
    return "/manager" + html.unescape(action)


def test_a_block_is_listed_once_and_a_count_below_the_limit_is_not(server, visitor):
    visitor.fail("/basic", "bob", LIMIT - 1)
    found = listing(server)
    (block,) = (it for it in found["blocks"] if it["address"] == visitor.address)
    assert 240 < block.pop("seconds_left") <= 300
    assert block == {"host": "localhost", "address": visitor.address, "user": "ann"}
    assert "not_listed" not in found


def test_a_block_is_listed_though_its_failures_were_in_a_laxer_section(server):
    visitor = Visitor(server)
    visitor.fail("/wide")
    assert blocks_at(visitor) == ["ann"]


@pytest.mark.parametrize(
    ("keys", "statuses"),
    [
        (["user"], [200, 429, 200]),
        (["address"], [200, 200, 429]),
        (["user", "address"], [200, 429, 429]),
    ],
)
def test_a_lift_ends_the_blocks_that_it_selects(server, visitor, keys, statuses):
    elsewhere, log = Visitor(server), server.log.mark()
    visitor.fail("/basic", "bob")
    elsewhere.fail("/basic")
    selection = {"user": "ANN", "address": visitor.address}
    answer = lift(server, **{key: selection[key] for key in keys})
    assert json.loads(answer.text)["lifted"] >= statuses.count(200)
    assert "ann" not in blocks_at(visitor)
    assert "not_listed" not in listing(server)
    assert [status(visitor), status(visitor, "bob"), status(elsewhere)] == statuses
    assert len(log.lines("RA0604: an admin lifted")) == 1


def test_after_a_lift_the_same_wrong_passwords_count_afresh(server):
    visitor = Visitor(server)
    for _ in range(3):
        statuses = [visitor.basic("/basic", "ann", guess).status for guess in "abcd"]
        assert statuses == [401, 401, 401, 429]
        assert lift(server, address=visitor.address).status == 200


def test_a_whole_address_is_listed_without_a_user_and_lifted(server):
    visitor = Visitor(server)
    for number in range(10 * LIMIT):
        visitor.fail("/basic", f"user{number}", 1)
    assert (blocks_at(visitor), status(visitor)) == ([None], 429)
    assert server.request("POST", button(visitor)).status == 303
    assert (blocks_at(visitor), status(visitor)) == ([], 200)


@pytest.mark.parametrize("address", ["2001:db8:0:7::/64", "2001:db8:0:7::99"])
def test_ipv6_is_listed_and_lifted_by_its_network(server, address):
    def send(password):
        headers = {"X-Forwarded-For": "2001:db8:0:7::1"}
        return server.basic("/basic", "ann", password, headers=headers).status

    assert [send(guess) for guess in "abcd"][-1] == 429
    assert "2001:db8:0:7::/64" in [block["address"] for block in listing(server)["blocks"]]
    lift(server, address=address)
    assert send("right") == 200


@pytest.mark.parametrize(
    "name", ["<script>\"'&a=b+%", "\u202eevil\x1b\n\\", b"j\xf6rg", "", "Ä" * 900, " " * 300 + "x"]
)
def test_any_name_stays_text_and_can_be_lifted(server, name):
    visitor = Visitor(server)
    visitor.fail("/basic", name)
    assert not re.search("<script|\u202e|\x1b", server.get("/manager").body.decode())
    (listed,) = blocks_at(visitor)
    assert len(name) > 256 or listed == (name if isinstance(name, str) else "jörg")
    lift(server, user=listed)
    visitor.fail("/basic", name)
    server.request("POST", button(visitor))
    visitor.fail("/basic", name, 1)


@pytest.mark.parametrize(
    "query",
    ["", "usr=ann", "user=ann&adress=1.2.3.4", "user=ann&address=", "user=a&user=ann", "user=%zz"],
)
def test_a_doubtful_query_lifts_nothing(server, visitor, query):
    assert server.request("DELETE", f"/manager?{query}").status == 400
    assert status(visitor) == 429


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_form_from_another_site_lifts_nothing(server, visitor, headers):
    for method in "POST", "DELETE":
        assert server.request(method, button(visitor), headers=headers).status == 403
    assert status(visitor) == 429


def test_a_form_of_unknown_origin_needs_the_pages_token(server, visitor):
    for query in "user=ann", "user=ann&token=0123456789abcdef":
        assert server.request("POST", f"/manager?{query}").status == 403
    assert status(visitor) == 429
    origin = {"Origin": f"http://127.0.0.1:{server.port}"}
    assert server.request("POST", "/manager?user=ann", headers=origin).status == 303
    assert status(visitor) == 200


def test_other_methods_lift_nothing(server, visitor):
    methods = ["GET", "HEAD", "PUT", "OPTIONS"]
    answers = [server.request(method, button(visitor)) for method in methods]
    assert [answer.status for answer in answers] == [200, 200, 405, 405]
    assert {"GET", "POST", "DELETE"} <= {*answers[2].headers["Allow"].split(",")}
    assert status(visitor) == 429


@pytest.mark.parametrize(
    ("method", "path"),
    [("GET", "/unguarded"), ("DELETE", "/unguarded"), ("DELETE", "/half-guarded")],
)
def test_a_manager_without_a_rule_of_its_own_refuses_everyone(server, visitor, method, path):
    log = server.log.mark()
    assert server.request(method, f"{path}?user=ann").status == 403
    assert log.lines("RA0605")
    assert status(visitor) == 429


def test_a_login_guards_the_manager_and_is_named_in_the_log(server, visitor):
    assert server.request("DELETE", "/with-login?user=ann").status == 401
    assert status(visitor) == 429
    assert server.request("DELETE", "/with-login?user=ann", auth=("bob", "right")).status == 200
    assert "RA0604: 'bob' lifted the blocks of user 'ann'" in server.log


@pytest.mark.parametrize("config", ["{}", "<Directory />\n{}\n</Directory>"])
def test_the_manager_stands_only_in_a_location(httpd, config):
    result = httpd(config.format("RustAuthManager On"), start=False).config_test()
    assert result.returncode != 0
    assert "RustAuthManager" in result.stdout


def test_an_office_is_exempt_by_an_if_section(server):
    headers = {"X-Forwarded-For": "192.0.2.7"}
    guesses = [*"abcde", "right"]
    statuses = [server.basic("/basic", "ann", it, headers=headers).status for it in guesses]
    assert statuses == [*[401] * 5, 200]


def test_the_version_is_on_the_page_in_the_log_and_in_the_metrics(server):
    assert f"mod_rust_auth {VERSION}" in server.get("/manager").text
    assert server.log.lines(rf"rust_auth:notice.*mod_rust_auth version {VERSION}")
    assert server.metrics()[f'rust_auth_build_info{{version="{VERSION}"}}'] == 1


def test_a_long_list_says_that_it_is_cut_and_outlasts_a_reload(httpd):
    config = f"RustAuthThrottle 1 300\nRemoteIPHeader X-Forwarded-For\n{area('/basic')}{MANAGER}"
    server = httpd(config, files={"users": ""}, modules=["remoteip"])
    with server.connection() as connection:
        for number in range(1005):
            headers = {"Authorization": basic_header(f"user{number}", "x")}
            headers["X-Forwarded-For"] = f"198.18.{number // 250}.{number % 250}"
            server.get("/basic", headers=headers, over=connection)
    server.graceful()
    found = listing(server)
    assert (len(found["blocks"]), found["not_listed"]) == (1000, 5)
    assert "The list is cut after 1000 blocks" in server.get("/manager").text

    server.configure(MANAGER)
    server.graceful()
    assert listing(server) == {"blocks": []}
    assert "The throttle is off" in server.get("/manager").text
    assert lift(server, user="ann").status == 200


def test_blocks_of_the_first_release_outlast_a_reload_into_this_build(httpd):
    earlier = os.environ.get("RUST_AUTH_EARLIER_MODULE")
    if not earlier:
        pytest.skip("RUST_AUTH_EARLIER_MODULE does not name a build of the first release")
    config = f"RustAuthThrottle {LIMIT} 300\n{area('/basic')}"
    server = httpd(config, files=files(), module=Path(earlier))
    visitor = Visitor(server)
    for user in "ann", "bob", "jörg":
        visitor.fail("/basic", user)
    old_text = server.path("httpd.conf").read_text()
    new_text = old_text.replace(str(staged(Path(earlier))), str(staged(MODULE)))
    server.write("httpd.conf", new_text + MANAGER)
    server.graceful()

    assert listing(server) == {"blocks": [], "not_listed": 3}
    assert "not on record: up to 3." in server.get("/manager").text
    lift(server, user="ann", address=visitor.address)
    assert [status(visitor, user) for user in ("ann", "jörg")] == [200, 429]
    assert (blocks_at(visitor), listing(server)["not_listed"]) == (["jörg"], 1)
    lift(server, user="bob")
    assert status(visitor, "bob") == 200
