"""`RustAuthDigest`: challenges, credentials and their refusal, and the directives."""

import re

import pytest

from harness.digest import (
    ALGORITHMS,
    Session,
    authorization,
    challenges,
    digest_file,
    log_in,
    outcome,
    parameters,
    session,
)
from integration.digest_sections import EVERY, FILES, area

ODD_REALM = 'The "back room", too'
CONFIG = rf"""
{area("/every", offer=EVERY)}
{area("/sha", "AuthDigestDomain /sha http://mirror/", "AuthDigestDomain /more")}
{area("/sha/inner", "AuthDigestNonceLifetime 60", users="")}
{area("/2069", "RustAuthDigestQop none", offer="MD5")}
{area("/either", "RustAuthDigestQop auth none", offer="MD5")}
{area("/odd", users="odd", realm=f"'{ODD_REALM}'")}
{area("/bob", require="user bob")}
<Location /sha/basic>
    AuthType Basic
    AuthBasicProvider rust_auth
</Location>
<Directory ${{root}}/htdocs/own>
    AllowOverride AuthConfig
</Directory>
"""
HTACCESS = """
AuthType digest
AuthName R
AuthDigestProvider rust_auth
AuthDigestDomain /own/
AuthDigestNonceLifetime 0
RustAuthDigest sha-512-256
RustAuthDigestQop auth
AuthUserFile users
Require valid-user
"""


@pytest.fixture(scope="module", params=[[], ["auth_digest"]], ids=["beside-stock", "alone"])
def server(request, module_httpd):
    files = {
        **FILES,
        "odd": digest_file({'a"n\\n': "right"}, ODD_REALM),
        "htdocs/own/.htaccess": HTACCESS,
    }
    return module_httpd(CONFIG, files=files, without=request.param)


def test_each_algorithm_has_a_challenge_of_its_own_in_the_order_given(server):
    offered = challenges(server.get("/every"))
    assert [each.pop("algorithm") for each in offered] == ALGORITHMS
    expected = {"realm": "R", "nonce": offered[0]["nonce"], "qop": "auth", "charset": "UTF-8"}
    assert offered == [expected] * len(ALGORITHMS)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_only_the_right_password_logs_in(server, algorithm):
    response = log_in(server, "/every?a=b", algorithm=algorithm)
    assert (response.user, response.variables["AUTH_TYPE"]) == ("ann", "Digest")
    for user, password in ("ann", "wrong"), ("nobody", "right"), ("", ""):
        refusal = log_in(server, "/every", user, password, algorithm)
        assert outcome(refusal) == 401
        assert len(challenges(refusal)) == len(ALGORITHMS)
        assert "Authentication-Info" not in refusal.headers


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_server_proves_that_it_knows_the_password(server, algorithm):
    client = session(server, "/every", algorithm=algorithm)
    sent = client.fields("/every", cnonce='a"b')
    (info,) = server.get("/every", headers=authorization(sent)).headers.get_all(
        "Authentication-Info"
    )
    echoed = {name: sent[name] for name in ("cnonce", "nc", "qop")}
    assert parameters(info) == {"rspauth": client.response(sent, method=""), **echoed}


def test_a_refusal_by_require_gets_our_challenge_and_no_proof(server):
    response = log_in(server, "/bob")
    assert [each["algorithm"] for each in challenges(response)] == ["SHA-256"]
    assert outcome(response) == 401
    assert "Authentication-Info" not in response.headers


def test_an_inner_section_keeps_what_it_does_not_set(server):
    assert challenges(server.get("/sha/inner"))[0]["domain"] == "/sha http://mirror/ /more"
    assert log_in(server, "/sha/inner").granted
    assert server.get("/sha/basic").headers.get_all("WWW-Authenticate") == ['Basic realm="R"']


def test_htaccess_can_set_it_all(server):
    client = session(server, "/own/page", algorithm="SHA-512-256")
    assert client.challenge["domain"] == "/own/"
    outcomes = [outcome(server.get("/own/page", headers=client.header("/own/page"))) for _ in "12"]
    assert outcomes == [200, "stale"]


def test_names_and_realms_may_hold_any_text(server):
    assert log_in(server, "/odd", 'a"n\\n').granted
    assert log_in(server, "/sha", "jörg", "pä").user == "jörg"
    client = session(server, "/sha", "jörg", "pä")
    extended = client.header("/sha", username=None, **{"username*": "UTF-8''j%C3%B6rg"})
    assert server.get("/sha", headers=extended).user == "jörg"


def test_the_form_of_rfc_2069_is_taken_only_where_offered_and_once_for_a_nonce(server):
    assert "qop" not in challenges(server.get("/2069"))[0]
    assert challenges(server.get("/either"))[0]["qop"] == "auth"
    for path, expected in ("/2069", 200), ("/either", 200), ("/every", 401):
        sent = session(server, path).fields(path, qop=None, nc=None, cnonce=None, algorithm=None)
        assert outcome(server.get(path, headers=authorization(sent))) == expected
        # The response does not cover a count, so an eavesdropper could add any.
        again = server.get(path, headers=authorization({**sent, "nc": "00000007"}))
        assert outcome(again) == ("stale" if expected == 200 else 401)


@pytest.mark.parametrize(
    ("changes", "status", "logged"),
    [
        ({"algorithm": "MD5"}, 401, "unknown algorithm `MD5' received"),
        ({"algorithm": None}, 401, "unknown algorithm `MD5' received"),
        ({"algorithm": "SHA-256-sess"}, 401, "unknown algorithm `SHA-256-sess' received"),
        ({"qop": "auth-int"}, 401, "invalid qop `auth-int' received"),
        ({"qop": None}, 401, "invalid qop `none' received"),
        ({"realm": "Other"}, 401, "realm mismatch - got `Other' but expected `R'"),
        ({"uri": "/sha"}, 400, "uri mismatch"),
        ({"uri": "/sha?a=&"}, 400, "uri mismatch"),
        ({"uri": "http://elsewhere/sha?a=%26"}, 400, "uri mismatch"),
        ({"nc": "1"}, 401, "nc must be 8 hex digits"),
        ({"userhash": "true"}, 401, "userhash must be false"),
        ({"username": None}, 401, "username is missing"),
        ({"username": None, "username*": "UTF-8''ann%00x"}, 401, "username* must be"),
        ({"USERNAME": "bob"}, 401, "username is given twice"),
    ],
)
def test_a_right_response_is_refused_with_what_was_not_offered(server, changes, status, logged):
    client, log = session(server, "/sha"), server.log.mark()
    sent = client.fields(**{"uri": "/sha?a=%26", **changes})
    assert outcome(server.get("/sha?a=%26", headers=authorization(sent))) == status
    assert logged in log
    assert sent["response"] not in log


@pytest.mark.parametrize("header", ["Digest", 'Digest username="s3cret', "s3cret", "Bearer s3cret"])
def test_nonsense_gets_a_challenge_and_stays_out_of_the_log(server, header):
    log = server.log.mark()
    assert len(challenges(server.get("/sha", headers={"Authorization": header}))) == 1
    assert log.lines(r"RA070[12]")
    assert "s3cret" not in log


def test_a_response_is_for_one_method_and_may_name_the_whole_url(server):
    client = session(server, "/sha")
    assert server.request("HEAD", "/sha", headers=client.header("/sha")).status == 401
    assert server.request("HEAD", "/sha", headers=client.header("/sha", "HEAD")).status == 200
    assert server.get("/sha", headers=client.header(server.url("/sha"))).granted


@pytest.mark.parametrize("ha1", ["0" * 64, "0" * 32, "-"])
def test_no_stand_in_for_an_unknown_users_hash_logs_in(server, ha1):
    client = Session(challenges(server.get("/sha"))[0], "nobody", ha1=ha1)
    assert outcome(server.get("/sha", headers=client.header("/sha"))) == 401


def test_off_hands_a_section_back_to_mod_auth_digest(httpd):
    server = httpd(area("/ours") + area("/ours/stock", offer="Off"), files=FILES)
    (stock,) = challenges(server.get("/ours/stock"))
    assert (stock["algorithm"], "charset" in stock) == ("MD5", False)
    assert log_in(server, "/ours/stock").granted


def test_a_wrong_line_is_named_when_the_configuration_is_read(httpd):
    server = httpd(start=False, files={"short": "x" * 31}, without=["auth_digest"])
    for config, named in [
        (area("/a", offer="SHA-1"), "SHA-1.*SHA-512-256"),
        (area("/a", offer="MD5 Off"), "Off"),
        (area("/a", offer="MD5 md5"), "twice"),
        (area("/a", offer=""), "RustAuthDigest"),
        (area("/a", "RustAuthDigestQop auth-conf"), "auth-conf.*auth-int"),
        (area("/a", "RustAuthDigestSecretFile short"), "not allowed in <Location>"),
        ("RustAuthDigestSecretFile short", "32 bytes"),
        ("RustAuthDigestSecretFile missing", "No such file"),
    ]:
        server.configure(config)
        result = server.config_test()
        assert result.returncode != 0, config
        assert re.search(named, result.stdout), result.stdout
