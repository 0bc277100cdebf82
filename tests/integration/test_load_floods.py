"""Floods of refused logins, by counting statuses and hashes."""

import itertools
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import password_hash, user_file, wait_until
from harness.sections import area
from integration import holding
from integration.guessing import MANAGER, Visitor, at_once
from integration.holding import assert_shed, callers, hanging, wait_for_calls

CONFIG = "".join(
    [
        holding.PYTHON_PATH,
        "RustAuthThrottle 1000 60\n",
        area("/basic", "AuthUserFile users"),
        area("/slow", "AuthUserFile slow"),
        area("/held", "PythonAuthBasicProvider held::basic"),
        area("/form", "AuthUserFile users", "Session On", "SessionCookieName s", kind="Form"),
        MANAGER,
    ]
)
BEGINS, ENDS = "RA0802", "RA0803"


@pytest.fixture
def start(httpd):
    """On one core, so that one stranger is checked at a time. Every four workers make a place."""

    def start(extra="", mpm="event", workers=4, users=("ann", "bob"), cost=4):
        files = {
            "users": user_file(dict.fromkeys(users, "right"), "-B", "-C", str(cost)),
            "slow": f"ann:{password_hash('right', '-B', '-C', '13')}\n",
            **holding.FILES,
        }
        children = workers if mpm == "prefork" else 2
        core = os.getpid() % len(cores := sorted(os.sched_getaffinity(0)))
        options = {"mpm": mpm, "children": children, "threads": workers // 2, "files": files}
        return httpd(CONFIG + extra, wrapper=("taskset", "-c", str(cores[core])), **options)

    return start


def cpu_ticks(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11])


@contextmanager
def paused_in_a_hash(server, visitor, user="ann"):
    """Stops the child that has begun to refuse a password."""
    before = {child: cpu_ticks(child) for child in server.children()}
    with ThreadPoolExecutor(1) as thread:
        refused = thread.submit(visitor.basic, "/slow", user, "wrong")
        [child] = wait_until(lambda: [it for it in before if cpu_ticks(it) > before[it] + 4])
        os.kill(child, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(child, signal.SIGCONT)
        assert refused.result().status == 401


def begin_flood(server, seconds=6):
    """One refusal that takes six seconds fills the meter, which then needs ten to run empty."""
    with paused_in_a_hash(server, Visitor(server)):
        time.sleep(seconds)
    assert server.log.lines(BEGINS)


@contextmanager
def place_taken(server):
    with hanging(server) as threads:
        held = threads.submit(Visitor(server).basic, "/held", "holder", "right")
        wait_for_calls(server, 1)
        yield threads
    assert held.result().granted


def test_strangers_are_shed_alike_and_a_known_user_is_served(start, mpm):
    server = start(mpm=mpm)
    known, stranger = Visitor(server), Visitor(server)
    assert known.basic("/basic", "ann", "right").granted
    begin_flood(server)
    with place_taken(server):
        before = server.metrics()
        tries = itertools.product(["basic", "form"], ["ann", "nobody"], ["right", "wrong"])
        shed = [getattr(stranger, how)(f"/{how}", *credentials) for how, *credentials in tries]
        shed.append(known.basic("/basic", "bob", "right"))
        for response in shed:
            assert_shed(response)
        assert len({response.body for response in shed}) == 1
        spent = server.metrics() - before
        assert spent.total("rust_auth_shed_total", cause="flood") == len(shed)
        for name in ("logins", "hashes", "cache_hits", "cache_misses", "throttle_failures"):
            assert spent.total(f"rust_auth_{name}_total") == 0
        # Guesses at her name from elsewhere have not made her a stranger.
        assert known.basic("/basic", "ann", "right").granted
        assert known.basic("/basic", "ann", "wrong").status == 401
        assert server.get("/open").granted
        assert "A flood of guesses is on" in server.get("/manager").text
    assert stranger.basic("/basic", "bob", "right").granted
    assert len(server.log.lines("RA08")) == 1


def test_a_known_pair_gets_one_guess_for_each_hash(start):
    server = start(mpm="prefork")
    known = Visitor(server)
    assert known.basic("/basic", "ann", "right").granted
    begin_flood(server)
    with place_taken(server):
        with paused_in_a_hash(server, known):
            assert_shed(known.basic("/basic", "ann", "wrong"))
            assert_shed(known.basic("/basic", "ann", "right"))
        assert known.basic("/basic", "ann", "right").granted


def test_a_clean_address_takes_the_turn_of_one_that_has_failed(start):
    server = start(mpm="prefork", workers=8)
    failed, clean = Visitor(server), Visitor(server)
    failed.fail("/basic", times=1)
    begin_flood(server)
    with place_taken(server) as threads:
        # One of the two takes the only turn, and the other is shed at once.
        both = [threads.submit(failed.basic, "/basic", name, "right") for name in ("ann", "bob")]
        wait_until(lambda: any(one.done() for one in both))
        newcomer = threads.submit(clean.basic, "/basic", "ann", "right")
        for one in both:
            assert_shed(one.result())
    assert newcomer.result().granted


def test_a_killed_child_frees_its_place_and_the_flood_ends_by_itself(start):
    server = start(mpm="prefork")
    begin_flood(server)
    with hanging(server) as threads:
        threads.submit(Visitor(server).basic, "/held", "holder", "right")
        wait_for_calls(server, 1)
        assert_shed(Visitor(server).basic("/basic", "ann", "right"))
        server.kill_child(callers(server)[0])
        wait_until(lambda: Visitor(server).basic("/basic", "ann", "right").granted)
        assert ENDS not in server.log
    server.log.wait_for(ENDS)
    assert "No load is being shed" in server.get("/manager").text
    with place_taken(server):
        assert Visitor(server).basic("/basic", "ann", "right").granted


def test_a_reload_keeps_the_flood_and_the_known_users_and_can_switch_shedding_off(start):
    server = start()
    known = Visitor(server)
    assert known.basic("/basic", "ann", "right").granted
    begin_flood(server)
    server.configure(
        CONFIG + "<VirtualHost *>\nServerName localhost\n</VirtualHost>\n"
        "<VirtualHost *>\nServerName off\nRustAuthShedLoad Off\n</VirtualHost>\n"
    )
    server.graceful()
    with place_taken(server):
        assert known.basic("/basic", "ann", "right").granted
        assert_shed(Visitor(server).basic("/basic", "ann", "right"))
        assert Visitor(server).basic("/basic", "ann", "right", headers={"Host": "off"}).granted


def test_a_form_that_is_shed_is_no_failure_and_does_not_hide_that_of_its_session(start):
    server = start()
    known = Visitor(server)
    assert known.form("/form", "ann", "right").granted
    begin_flood(server)
    with place_taken(server):
        for session, posted, checked in [("bob", "ann", 0), ("ann", "bob", 1)]:
            before, cookie = server.metrics(), {"Cookie": f"s=R-user={session}&R-pw=old-{posted}"}
            assert_shed(known.form("/form", posted, f"guess-{session}", headers=cookie))
            spent = server.metrics() - before
            assert spent.total("rust_auth_hashes_total") == checked
            assert spent.total("rust_auth_throttle_failures_total") == checked


def test_guessers_of_unknown_names_are_a_flood_through_which_a_newcomer_gets_in(start):
    server = start(workers=16, cost=9)
    done, statuses = threading.Event(), set()

    def guess(number):
        while not done.wait(0.05):
            statuses.add(Visitor(server).basic("/basic", f"name{number}", "wrong").status)

    with ThreadPoolExecutor(12) as threads:
        guessers = [threads.submit(guess, number) for number in range(12)]
        try:
            server.log.wait_for(BEGINS)
            wait_until(lambda: 503 in statuses)
            newcomer = Visitor(server)
            assert any(newcomer.basic("/basic", "bob", "right").granted for _ in range(3))
        finally:
            done.set()
    assert [guesser.result() for guesser in guessers] == [None] * 12
    assert statuses == {401, 503}


def test_right_passwords_are_never_a_flood(start):
    names = [f"user{number}" for number in range(100)]
    server = start(workers=16, users=names, cost=10)
    statuses = at_once(lambda name: Visitor(server).basic("/basic", name, "right"), names)
    assert statuses == [200] * len(names)
    assert not server.log.lines("RA08")
