"""Every case of the table gives the same outcomes through the stock provider and through ours."""

import itertools
from contextlib import closing

import pytest

from differential.allowed import ALLOWED, differences, documented
from differential.servers import Servers
from differential.sources import SOURCES
from differential.table import CASES, DIMENSIONS, EXCLUDED, is_excluded
from differential.visits import Visitor


def play(servers, case, side):
    outcomes = []
    for logins in case.rounds:
        with closing(Visitor(servers.hosts[case.name, side], case.choice["front_end"])) as visitor:
            outcomes += [(login.label, visitor.visit(case["way"], login)) for login in logins]
    return outcomes


@pytest.fixture(scope="module")
def servers(backends):
    with Servers({case.name: case.site for case in CASES}, backends) as servers:
        # Only our side has connections from before the restart. mod_authn_dbd does not recover
        # from one, so the measure is what it answers over a new connection.
        for case in CASES:
            if case.choice["state"] == "restarted":
                play(servers, case, "ours")
        backends.restart()
        yield servers


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_both_sides_agree(servers, case):
    log = servers.hosts[case.name, "ours"].server.log.mark()
    stock, ours = play(servers, case, "stock"), play(servers, case, "ours")

    # Agreement proves nothing unless stock httpd takes this way, and both admits and refuses on it.
    assert {outcome.is_admitted for _, outcome in stock} == {True, False}, stock
    assert all(outcome.is_admitted == case["way"].shows(outcome) for _, outcome in stock), stock

    report = [
        f"{label}: {line}"
        for (label, one), (_, other) in zip(stock, ours, strict=True)
        for line in differences(one, other)
    ]
    if report:
        ours_logged = log.lines("rust_auth:")[:5]
        pytest.fail("\n".join([*report, *ours_logged, case.site.config]), pytrace=False)


def first_case(**wanted):
    return next(case for case in CASES if wanted.items() <= case.choice.items())


@pytest.mark.parametrize(("beside", "asks_again"), [("stock-modules", False), ("mod_wsgi", True)])
def test_stock_httpd_asks_about_a_redirect_only_beside_mod_wsgi(servers, beside, asks_again):
    """Another module in `MODULES` could make it always ask, and hide all that skipping does."""
    case = first_case(source="ldap", way="rewrite", sections="one-section", beside=beside)
    _, outcome = play(servers, case, "stock")[0]
    assert outcome.is_admitted
    assert ("AUTHENTICATE_MAIL of the redirect /target" in outcome) == asks_again


@pytest.mark.parametrize(
    ("source", "switch", "metric"),
    [
        ("file", "cache", "rust_auth_cache_hits_total"),
        ("ldap", "results", "rust_auth_result_cache_hits_total"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "no-"])
def test_a_cache_answers_just_where_it_is_on(servers, source, switch, metric, prefix):
    case = first_case(
        source=source, rule="valid-user", state="repeated", **{switch: prefix + switch}
    )
    server = servers.hosts[case.name, "ours"].server
    before = server.metrics()
    play(servers, case, "ours")
    assert ((server.metrics() - before).total(metric) > 0) == (prefix == "")


def test_every_possible_pair_is_in_some_case():
    assert not any(is_excluded(case.choice) for case in CASES)
    # Every exclusion names two dimensions, so a pair is possible unless it is excluded itself.
    assert {len(entry) for entry in EXCLUDED.values()} == {2}
    for first, second in itertools.combinations(DIMENSIONS, 2):
        possible = {
            (one, other)
            for one, other in itertools.product(DIMENSIONS[first], DIMENSIONS[second])
            if not is_excluded({first: one, second: other})
        }
        assert {(case.choice[first], case.choice[second]) for case in CASES} == possible


@pytest.mark.parametrize("row", [*ALLOWED, *filter(None, (it.row for it in SOURCES.values()))])
def test_what_the_table_lets_differ_is_documented(row):
    assert documented(row)
