"""The `rust-auth-status` handler, and our part of mod_status's page."""

import re

import pytest

from integration.guessing import area, at_once, files

CONFIG = f"""
{area("/basic")}
{area("/digest", kind="Digest")}
{area("/broken", users="missing")}
{area("/python", "PythonAuthBasicProvider ${root}/raises.py")}
<Location /server-status>
    SetHandler server-status
</Location>
"""
RAISES = "def authbasicprovider(req, user, password):\n    raise RuntimeError\n"


@pytest.fixture(scope="module")
def server(module_httpd):
    staged = {**files(), "raises.py": RAISES}
    return module_httpd(CONFIG, files=staged, modules=["status"], mpm="prefork")


def logins(source, outcome):
    return f'rust_auth_logins_total{{source="{source}",outcome="{outcome}"}}'


@pytest.mark.parametrize(
    ("how", "path", "user", "password", "series"),
    [
        ("basic", "/basic", "ann", "right", logins("file", "granted")),
        ("basic", "/basic", "ann", "wrong", logins("file", "denied")),
        ("basic", "/basic", "nobody", "wrong", logins("file", "unknown")),
        ("basic", "/broken", "ann", "right", logins("file", "fault")),
        ("digest", "/digest", "ann", "right", logins("file", "hash_found")),
        ("basic", "/python", "ann", "right", logins("python", "fault")),
    ],
)
def test_a_login_counts_once_by_source_and_outcome(server, how, path, user, password, series):
    before = server.metrics()
    getattr(server, how)(path, user, password)
    change = server.metrics() - before
    assert change[series] == change.total("rust_auth_logins_total") == 1
    assert change["rust_auth_python_errors_total"] == (path == "/python")


def test_figures_are_summed_over_children(server):
    before = server.metrics()
    assert server.basic("/basic", "bob", "right").granted
    assert set(at_once(lambda _: server.basic("/basic", "bob", "right"), range(20))) == {200}
    change = server.metrics() - before
    assert change[logins("file", "granted")] == 21
    assert (change["rust_auth_cache_misses_total"], change["rust_auth_cache_hits_total"]) == (1, 20)
    assert change['rust_auth_hashes_total{kind="real"}'] == 1
    assert 0 < change["rust_auth_hash_seconds_total"] < 30


def test_every_sample_is_declared_in_the_prometheus_format(server):
    response = server.get("/rust-auth-status")
    assert response.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
    declared = re.findall(r"^# HELP (\w+) .+\n# TYPE \1 (?:counter|gauge)$", response.text, re.M)
    assert sorted(declared) == sorted({series.partition("{")[0] for series in server.metrics()})


def test_only_get_and_head_are_answered(server):
    assert server.request("HEAD", "/rust-auth-status").status == 200
    response = server.request("POST", "/rust-auth-status", body="")
    assert response.status == 405
    assert "GET" in response.headers["Allow"]


def test_mod_status_shows_the_same_figures_and_no_page_shows_a_name(server):
    server.basic("/basic", "rumpelstiltskin", "wrong")
    series = logins("file", "unknown")
    value = int(server.metrics()[series])
    page, short = (server.get(f"/server-status{query}").text for query in ("", "?auto"))
    assert f"<td>{series}</td><td>{value}</td>" in page
    assert f"\nrust_auth_logins_total_file_unknown: {value}\n" in short
    assert "<" not in short
    assert "rumpelstiltskin" not in page + short + server.get("/rust-auth-status").text


def test_figures_survive_a_restart(server):
    server.basic("/basic", "ann", "right")
    before = server.metrics()
    server.graceful()
    assert server.metrics() == before
