"""The fake request, and the package as it works without httpd."""

import runpy
from pathlib import Path

import pytest

import rust_auth
from rust_auth import apache
from rust_auth.testing import FakeRequest

CHECKS = runpy.run_path(str(Path(__file__).with_name("request_contract.py")))["CHECKS"]


@pytest.mark.parametrize("name", CHECKS)
def test_the_fake_request_keeps_the_contract_of_a_real_one(name):
    req = FakeRequest(
        "/contract/a%20b?x=1",
        hostname="example.org",
        user="ann",
        password="pä:ss",
        auth_name="Contract",
        headers={"X-Colour": "grün"},
        options={"Flavour": "mint"},
        users={"bob": "builder"},
    )
    CHECKS[name](req)


def test_finish_runs_the_cleanups_and_then_the_request_expires():
    req, seen = FakeRequest("/page"), []
    notes = req.notes
    req.register_cleanup(seen.append, "first")
    req.register_cleanup(lambda data: seen.append(req.uri))
    req.finish()
    assert seen == ["/page", "first"]
    with pytest.raises(rust_auth.RequestExpired):
        notes.get("x")


def test_log_lines_are_kept_with_their_level_and_without_the_password():
    req = FakeRequest(user="ann", password="s3cret")
    req.log_error("one\ntwo s3cret")
    req.log_error("three", apache.APLOG_NOERRNO | apache.APLOG_INFO)
    assert req.logged == [(3, "one"), (3, "two [hidden]"), (6, "three")]


def test_asking_stores_that_were_not_given_is_a_fault():
    with pytest.raises(rust_auth.Fault, match="users="):
        FakeRequest().check_password("ann", "pw")


def test_ssl_variables_make_the_request_https():
    req = FakeRequest(ssl={"SSL_CLIENT_S_DN_CN": "ann"})
    assert (req.is_https(), req.ssl_var_lookup("ssl_client_s_dn_cn")) == (1, "ann")
    assert req.construct_url("/") == "https://localhost/"


def test_a_digest_request_has_no_basic_password():
    assert FakeRequest(user="ann", password="pw", auth_type="Digest").get_basic_auth_pw() is None


def test_the_import_of_mod_python_works():
    from mod_python import apache as theirs

    assert theirs is apache


def test_only_a_grant_is_true():
    assert [int(status) for status in type(apache.AUTH_GRANTED) if status] == [1]


def test_a_hash_needs_the_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(rust_auth.Fault, match="rust-auth on PATH"):
        rust_auth.verify_password("pw", "{SHA}GpHWL3ymc5liWkNopqtdSjuqYHM=")
