"""`RustAuthDigest`: nonces, replays, fleets, and what the throttle counts."""

import random
import time

import pytest

from harness import wait_until
from harness.digest import Session, challenges, digest_file, log_in, outcome, session
from integration.digest_sections import FILES, area
from integration.guessing import LIMIT, at_once

CONFIG = f"""
{area("/private")}
{area("/brief", "AuthDigestNonceLifetime 1")}
{area("/once", "AuthDigestNonceLifetime 0", "RustAuthDigestReplayCheck Off")}
{area("/unchecked", "RustAuthDigestReplayCheck Off", "AuthDigestNonceLifetime -1")}
{area("/other", users="others", realm="Other")}
{area("/throttled", f"RustAuthThrottle {LIMIT} 300")}
"""
FILES = {**FILES, "others": digest_file({"ann": "right"}, "Other"), "secret": "s" * 32}
FLEET = "RustAuthDigestSecretFile secret\n" + CONFIG


@pytest.fixture(scope="module")
def server(module_httpd):
    return module_httpd(CONFIG, files=FILES, children=2, threads=16)


def send(server, header, path="/private", **options):
    return outcome(server.get(path, headers=header, **options))


def test_each_count_is_accepted_once_in_any_order(server):
    client, log = session(server, "/private"), server.log.mark()
    headers = [client.header("/private") for _ in range(200)]
    random.Random(7616).shuffle(headers)
    assert {send(server, header) for header in headers} == {200}
    assert {send(server, header) for header in headers[:20]} == {"stale"}
    assert send(server, client.header("/private", nc="00000001", cnonce="new")) == "stale"
    assert "used before" in log


def test_of_equal_requests_at_once_one_is_accepted(httpd, mpm):
    server = httpd(CONFIG, files=FILES, mpm=mpm, children=3)
    client = session(server, "/private")
    for _ in range(5):
        headers = [client.header("/private")] * 12
        statuses = at_once(lambda header: server.get("/private", headers=header), headers)
        assert sorted(statuses) == [200] + [401] * 11


def test_a_wrong_response_uses_up_nothing_and_is_never_stale(server):
    challenge = challenges(server.get("/private"))[0]
    right, wrong = (Session(challenge, "ann", it).header("/private") for it in ("right", "wrong"))
    assert [send(server, it) for it in (wrong, right, wrong, right)] == [401, 200, 401, "stale"]


def test_a_nonce_expires_but_never_while_fresh(server):
    started, client = time.monotonic(), session(server, "/brief")
    wait_until(lambda: send(server, client.header("/brief"), "/brief") == "stale")
    assert time.monotonic() - started >= 1
    assert send(server, client.header("/private")) == 200
    assert send(server, Session(client.challenge, "ann", "x").header("/brief"), "/brief") == 401


def test_a_foreign_nonce_is_stale_and_the_new_one_works(server):
    client, others = session(server, "/private"), challenges(server.get("/other"))[0]["nonce"]
    for nonce in others, client.challenge["nonce"].swapcase(), "made-up", "":
        response = server.get("/private", headers=client.header("/private", nonce=nonce))
        assert outcome(response) == "stale"
        assert "Authentication-Info" not in response.headers
        assert send(server, Session(challenges(response)[0]).header("/private")) == 200


def test_a_lifetime_of_zero_allows_one_request(server):
    client = session(server, "/once")
    assert [send(server, client.header("/once"), "/once") for _ in "12"] == [200, "stale"]


def test_the_replay_check_can_be_turned_off(server):
    header = session(server, "/unchecked").header("/unchecked")
    assert [send(server, header, "/unchecked") for _ in "12"] == [200, 200]


@pytest.mark.parametrize("config", [CONFIG, FLEET], ids=["own-key", "secret-file"])
def test_no_reload_death_or_new_start_lets_a_replay_through(httpd, config):
    server = httpd(config, files=FILES)
    client = session(server, "/private")
    used = client.header("/private")
    assert send(server, used) == 200
    for event in server.graceful, server.restart, server.kill_child:
        event()
        assert [send(server, used), send(server, client.header("/private"))] == ["stale", 200]
    server.stop()
    server.start()
    assert send(server, used) == "stale"
    assert log_in(server, "/private").granted


def test_servers_with_one_secret_take_turns(httpd, server):
    fleet = [httpd(FLEET, files=FILES) for _ in "12"]
    for first, second in fleet, fleet[::-1]:
        client = session(first, "/private")
        assert {send(each, client.header("/private")) for each in [second, first] * 3} == {200}
    log = server.log.mark()
    assert send(server, client.header("/private")) == "stale"
    assert "RustAuthDigestSecretFile" in log

    second.write("secret", "t" * 32)
    second.graceful()
    assert send(second, client.header("/private")) == "stale"


@pytest.mark.parametrize(("user", "source"), [("ann", "127.2.0.1"), ("nobody", "127.2.0.2")])
def test_wrong_responses_count_whatever_their_nonce_or_spelling(server, user, source):
    guesser, right = (session(server, "/throttled", user, it) for it in ("wrong", "right"))
    extended = {"username": None, "username*": f"UTF-8''%{ord(user[0]):x}{user[1:]}"}
    for changes in {}, {"nonce": "made-up"}, extended:
        header = guesser.header("/throttled", **changes)
        assert send(server, header, "/throttled", source=source) == 401
    for changes in {}, {"nonce": "made-up"}, extended:
        response = server.get(
            "/throttled", headers=right.header("/throttled", **changes), source=source
        )
        assert response.status == 429
        assert not {"Authentication-Info", "WWW-Authenticate"} & set(response.headers)


def test_stale_nonces_and_other_realms_are_no_failures(server):
    client = session(server, "/throttled")

    def attempt(**changes):
        header = client.header("/throttled", **changes)
        return send(server, header, "/throttled", source="127.2.0.3")

    assert attempt() == 200
    for _ in range(LIMIT):
        assert [attempt(nc="00000001"), attempt(nonce="x")] == ["stale", "stale"]
        assert attempt(realm="Other") == 401
    assert attempt() == 200


def test_parallel_responses_pass_if_right_and_stay_within_the_limit_if_wrong(server):
    def statuses(password):
        client = session(server, "/throttled", "ann", password)
        return at_once(
            lambda header: server.get("/throttled", headers=header, source="127.2.0.4"),
            [client.header("/throttled") for _ in range(24)],
        )

    assert set(statuses("right")) == {200}
    assert sorted(statuses("wrong")) == [401] * LIMIT + [429] * (24 - LIMIT)
