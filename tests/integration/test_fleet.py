"""Two servers that share their counts through a real Redis."""

import re
import time

import pytest

from harness import Redis, free_port, wait_until
from harness.artefacts import STOCK_MODULES
from harness.staging import IS_ROOT
from integration.guessing import LIMIT, MANAGER, Visitor, area, at_once, blocks_at, files, lift

STORE_PASSWORD = "hunter2"


def config(url):
    areas = area("/basic") + area("/digest", kind="Digest")
    areas += area("/brief", "RustAuthThrottle 1 2")
    return f"RustAuthThrottle {LIMIT} 300\nRustAuthThrottleStore {url}\n{areas}{MANAGER}"


def secret_url(port, password=STORE_PASSWORD):
    return f"redis://fleet:{password}@127.0.0.1:{port}"


@pytest.fixture(scope="module")
def redis(module_daemon):
    return module_daemon(
        Redis("--user", "fleet", "on", f">{STORE_PASSWORD}", "~rust_auth:*", "+@all")
    )


@pytest.fixture(scope="module")
def servers(module_httpd, redis):
    text = config(secret_url(redis.port))
    return [module_httpd(text, files=files(), mpm=mpm, children=3) for mpm in ("event", "prefork")]


def client_of(servers):
    """One client, as it reaches each server."""
    first = Visitor(servers[0])
    return first, Visitor(servers[1], first.address)


def scripts_run(redis):
    return int(re.findall(r"cmdstat_eval:calls=(\d+)", redis.cli("INFO", "commandstats"))[0])


def is_sharing(servers):
    for order in servers, servers[::-1]:
        here, there = client_of(order)
        here.fail("/basic")
        if there.basic("/basic", "ann", "right").status != 429:
            return False
    return True


@pytest.mark.parametrize("how", ["basic", "digest"])
def test_failures_on_both_servers_add_up(servers, how):
    here, there = client_of(servers)
    here.fail(f"/{how}", times=LIMIT - 1, how=how)
    there.fail(f"/{how}", times=1, how=how)
    for visitor in here, there:
        response = getattr(visitor, how)(f"/{how}", "ann", "right")
        assert response.status == 429
        assert 240 < int(response.headers["Retry-After"]) <= 300


def test_a_server_that_knows_the_user_allows_one_more_guess_and_then_needs_no_redis(servers, redis):
    here, there = client_of(servers)
    assert there.basic("/basic", "ann", "right").granted
    here.fail("/basic")
    there.fail("/basic", times=1, status=429)
    calls = scripts_run(redis)
    assert there.basic("/basic", "ann", "right").status == 429
    assert scripts_run(redis) == calls


def test_a_spray_over_both_servers_blocks_the_address(servers):
    visitors = client_of(servers)
    for number in range(10 * LIMIT):
        visitors[number % 2].fail("/basic", f"user{number}", 1)
    assert [visitor.basic("/basic", "bob", "right").status for visitor in visitors] == [429, 429]


def test_parallel_guesses_at_both_servers_stay_within_one_limit(servers):
    visitors = client_of(servers)
    statuses = at_once(lambda n: visitors[n % 2].basic("/basic", "ann", f"wrong{n}"), range(20))
    assert 1 <= statuses.count(401) <= LIMIT


def test_a_copied_block_ends_with_the_fleets_window(servers):
    here, there = client_of(servers)
    here.fail("/brief", times=1)
    assert there.basic("/brief", "ann", "right").status == 429
    wait_until(lambda: there.basic("/brief", "ann", "right").granted)


def test_repeated_logins_make_no_round_trip(servers, redis):
    visitor, _ = client_of(servers)

    def log_in():
        assert visitor.basic("/basic", "ann", "right").granted
        assert visitor.digest("/digest", "bob", "right").granted
        assert visitor.basic("/basic", "ann", "outdated").status == 401

    log_in()
    calls = scripts_run(redis)
    for _ in range(10):
        log_in()
    assert set(at_once(lambda _: visitor.basic("/basic", "ann", "right"), range(20))) == {200}
    assert scripts_run(redis) == calls


def test_redis_holds_only_counts_that_expire(servers, redis):
    redis.cli("FLUSHALL")
    client_of(servers)[0].fail("/basic", times=2)
    keys = redis.cli("KEYS", "rust_auth:300:*").split()
    assert [redis.cli("GET", key) for key in keys] == ["2", "2"]
    assert all(0 < int(redis.cli("TTL", key)) <= 300 for key in keys)
    for key in redis.cli("KEYS", "*").split():
        assert re.fullmatch(r"rust_auth:(2|300):[0-9a-f]{32}", key)


def test_a_dropped_connection_loses_no_failure(servers, redis):
    assert is_sharing(servers)
    assert int(redis.cli("CLIENT", "KILL", "USER", "fleet")) > 0
    assert is_sharing(servers)


@pytest.mark.parametrize(("upset", "mend"), [("stop", "start"), ("pause", "resume")])
def test_an_outage_is_logged_once_and_mends_itself(servers, redis, upset, mend):
    wait_until(lambda: is_sharing(servers))
    logs = [server.log.mark() for server in servers]
    getattr(redis, upset)()
    try:
        end = time.monotonic() + 1.5
        while time.monotonic() < end:
            for visitor in client_of(servers):
                assert visitor.basic("/basic", "ann", "right", timeout=5).granted
                visitor.fail("/basic")
                assert visitor.basic("/basic", "ann", "right").status == 429
        assert [len(log.lines("RA0610")) for log in logs] == [1, 1]
    finally:
        getattr(redis, mend)()
    wait_until(lambda: is_sharing(servers) and all(log.lines("RA0611") for log in logs))
    for server in servers:
        assert server.metrics()["rust_auth_throttle_store_errors_total"] > 0
        assert STORE_PASSWORD not in server.log


@pytest.mark.parametrize("fault", ["closed port", "wrong password"])
def test_a_server_starts_and_throttles_without_its_store(httpd, redis, fault):
    port = free_port() if fault == "closed port" else redis.port
    server = httpd(config(secret_url(port, "not-it")), files=files())
    visitor = Visitor(server)
    visitor.fail("/basic")
    assert visitor.basic("/basic", "ann", "right").status == 429
    assert len(server.log.lines(f"RA0610: Redis at 127.0.0.1:{port}")) == 1
    assert "not-it" not in server.log


def test_the_parent_has_no_thread(servers):
    for server in servers:
        server.graceful()
        with open(f"/proc/{server.pid}/status") as status:
            assert "Threads:\t1\n" in status.read()
    wait_until(lambda: is_sharing(servers))


@pytest.mark.parametrize("keys", [["user"], ["address"], ["user", "address"]])
def test_a_lift_ends_a_block_on_every_server_and_counting_starts_afresh(servers, keys):
    here, there = client_of(servers)
    assert there.basic("/basic", "ann", "right").granted
    there.fail("/basic")
    selection = {"user": "ann", "address": here.address}
    # This server has never heard of the block.
    assert lift(here.server, **{key: selection[key] for key in keys}).status == 200
    assert here.basic("/basic", "ann", "right").granted
    wait_until(lambda: there.basic("/basic", "ann", "right").granted, "the lift", 5)
    assert blocks_at(there) == []
    there.fail("/basic")
    assert there.basic("/basic", "ann", "right").status == 429
    here.fail("/basic", times=1, status=429)


def test_a_lift_spares_other_blocks_and_puts_no_name_into_redis(servers, redis):
    here, there = client_of(servers)
    here.fail("/basic", "bob")
    lift(here.server, user="ann")
    assert there.basic("/basic", "bob", "right").status == 429
    for key in redis.cli("KEYS", "rust_auth:0:*").split():
        assert re.fullmatch("[0-9a-f]+", key.rpartition(":")[2] + redis.cli("GET", key))
        assert int(redis.cli("TTL", key)) > 0


@pytest.mark.parametrize(
    ("setting", "bad", "good"), [("maxmemory", "1", "0"), ("min-replicas-to-write", "1", "0")]
)
def test_a_redis_that_only_reads_is_lost_once(httpd, daemon, setting, bad, good):
    redis = daemon(Redis())
    server = httpd(config(redis.url), files=files())
    redis.cli("CONFIG", "SET", setting, bad)
    blocked = Visitor(server)
    blocked.fail("/basic")
    time.sleep(1.3)
    assert Visitor(server).basic("/basic", "ann", "right").granted
    assert server.metrics()["rust_auth_throttle_store_errors_total"] >= 2
    assert (len(server.log.lines("RA0610")), server.log.lines("RA0611")) == (1, [])

    assert lift(server, user="ann").status == 503
    assert server.log.lines("RA0607")
    assert blocked.basic("/basic", "ann", "right").granted
    redis.cli("CONFIG", "SET", setting, good)
    wait_until(lambda: Visitor(server).basic("/basic", "ann", "right") and "RA0611" in server.log)


def test_counts_are_shared_under_mpm_itk(httpd, servers, redis):
    module = STOCK_MODULES / "mpm_itk.so"
    if not (module.exists() and IS_ROOT):
        pytest.skip("mpm-itk needs its package, and root")
    text = f"LoadModule mpm_itk_module {module}\n{config(secret_url(redis.port))}"
    forking = httpd(text, files=files(), mpm="prefork")
    if forking.get("/open").status == 500 and forking.log.lines("itkmpm.*not permitted"):
        pytest.skip("mpm-itk lacks a capability here, as in Docker")
    assert is_sharing([forking, servers[0]])
    assert not forking.log.lines("RA0610")
