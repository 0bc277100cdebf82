"""Each setup gives the same outcomes on both sides, but for the verdicts that it spells out."""

import re
from contextlib import closing

import pytest

from differential.allowed import differences, documented
from differential.people import ANN
from differential.servers import Servers, Site
from differential.setups import SETUPS
from differential.setups.parts import ADMITTED, POSTGRESQL, QUERY, guarded
from differential.visits import WAYS, Visitor


def _id(name):
    return name.replace(" ", "_")


@pytest.fixture(scope="module")
def servers(backends):
    for setup in SETUPS.values():
        for name, content in setup.files.items():
            backends.write(name, content)
    sites = {name: setup.site for name, setup in SETUPS.items()}
    sites["restart"] = Site(POSTGRESQL + guarded("dbd", QUERY))
    with Servers(sites, backends) as servers:
        yield servers


@pytest.mark.parametrize("name", SETUPS, ids=_id)
def test_both_sides_agree(servers, name):
    setup, logins = SETUPS[name], SETUPS[name].logins * 2

    def play(side):
        with closing(Visitor(servers.hosts[name, side], setup.front_end)) as visitor:
            return [visitor.visit(setup.way, login) for login in logins]

    log = servers.hosts[name, "ours"].server.log.mark()
    stock, ours = play("stock"), play("ours")
    # Verdicts that are spelt out cannot agree by accident.
    assert setup.differs or {outcome.is_admitted for outcome in stock} == {True, False}, stock
    assert all(outcome.is_admitted == setup.way.shows(outcome) for outcome in stock), stock

    report = []
    for login, one, other in zip(logins, stock, ours, strict=True):
        if login not in setup.differs:
            report += [f"{login.label}: {line}" for line in differences(one, other)]
        elif (one.verdict, other.verdict) != setup.differs[login]:
            report.append(f"{login.label}: stock {one.verdict}, ours {other.verdict}")
    if report:
        pytest.fail("\n".join([*dict.fromkeys(report), *log.lines("rust_auth:")[:5]]), False)


@pytest.mark.parametrize("name", [name for name in SETUPS if SETUPS[name].differs], ids=_id)
def test_a_difference_is_documented_and_says_so_if_it_admits(name):
    setup = SETUPS[name]
    _case, _stock, here = documented(setup.row)
    if any(ours == ADMITTED for _, ours in setup.differs.values()):
        assert re.search("logs? in|admit", here), f"the row does not tell that it admits: {here}"


def test_only_our_side_recovers_from_a_restart_of_the_database(servers, backends):
    def admissions(side):
        with closing(Visitor(servers.hosts["restart", side], "basic")) as visitor:
            return {visitor.visit(WAYS["direct"], ANN).is_admitted for _ in range(3)}

    assert admissions("stock") == admissions("ours") == {True}
    backends.databases["postgresql"].stop()
    backends.databases["postgresql"].start()
    assert (admissions("stock"), admissions("ours")) == ({False}, {True})
    assert documented("database has restarted")
