"""Setups in which a rule or a callback would silently not apply."""

import re
from pathlib import Path

import pytest

from harness import ha1, password_hash, user_file
from harness.sections import area

CODE = """
def authbasicprovider(req, user, password):
    return False

def authdigestprovider(req, user, realm):
    return None
"""
FILE = "AuthUserFile users"
BASIC, DIGEST = (f"PythonAuth{kind}Provider ${{root}}/deny.py" for kind in ("Basic", "Digest"))
SESSION = "Session On\nSessionCookieName session path=/"


def bare(path, kind, *lines):
    """A section without a provider line."""
    return area(path, FILE, *lines, kind=kind).replace(f"Auth{kind}Provider rust_auth\n", "")


def banning(path, *rule):
    rules = "\n".join(["<RequireAll>", "Require valid-user", *rule, "</RequireAll>"])
    return area(path, "AuthUserFile old-users", "AuthGroupFile groups", rules, require="all denied")


CONFIG = "".join(
    [
        bare("/basic", "Basic", BASIC),
        bare("/digest", "Digest", DIGEST),
        bare("/form", "Form", BASIC, SESSION),
        bare("/other-kind", "Digest", BASIC),
        bare("/other-kind/meant", "Digest", "AuthBasicProvider rust_auth"),
        bare("/basic/off", "Basic", "PythonAuthBasicProvider None"),
        area("/passed-by", FILE, BASIC, provider="file"),
        area("/lost", FILE, DIGEST, kind="Digest"),
        "<Location /lost/inner>\nAuthDigestNonceLifetime 60\n</Location>\n",
        area("/null", "AuthUserFile /dev/null", "AuthDBMUserFile users.db"),
        area("/null/nobody", "AuthUserFile /dev/null"),
        area("/only-null", "AuthUserFile /dev/null"),
        banning("/not-group", "Require not group banned"),
        banning("/none", "<RequireNone>", "Require group banned", "</RequireNone>"),
        banning("/expression", "Require expr \"unescape('j%F6rg') != %{REMOTE_USER}\""),
        banning("/our-group", "Require not rust-group banned"),
        banning("/address", "Require not env BLOCKED"),
    ]
)
FILES = {
    "users": user_file({"ann": "right"}) + f"dan:R:{ha1('dan', 'R', 'right')}\n",
    "old-users": user_file({"ann": "right"}).encode()
    + f"jörg:{password_hash('right')}\n".encode("cp1252"),
    "groups": "banned: jörg\n".encode("cp1252"),
    "deny.py": CODE,
}


@pytest.fixture(scope="module")
def server(module_httpd):
    server = module_httpd(CONFIG, files=FILES, modules=["authn_file", "authz_groupfile"])
    server.htdbm("users.db", "dora", "right")
    return server


@pytest.mark.parametrize(
    ("how", "path", "user", "line"),
    [
        ("basic", "/basic/page", "ann", "AuthBasicProvider"),
        ("digest", "/digest", "dan", "AuthDigestProvider"),
        ("form", "/form", "ann", "AuthFormProvider"),
        ("digest", "/other-kind/page", "dan", "AuthDigestProvider"),
    ],
)
def test_a_callback_without_a_provider_line_is_a_fault(server, how, path, user, line):
    log = server.log.mark()
    assert getattr(server, how)(path, user, "right").status == 500
    assert log.lines(f"RA0113: .*deny.py.* add '{line} rust_auth'")


def test_a_callback_that_is_off_or_meant_for_other_logins_is_no_fault(server):
    assert server.basic("/basic/off", "ann", "right").granted
    assert server.digest("/other-kind/meant", "dan", "right").granted


def test_a_provider_line_that_leads_past_the_callback_is_logged_once(server):
    log = server.log.mark()
    assert all(server.basic("/passed-by", "ann", "right").granted for _ in range(3))
    assert len(log.lines("RA0114: .*deny.py")) == 1


def test_a_digest_provider_line_that_an_inner_section_has_reset_is_a_fault(server):
    assert server.digest("/lost/page", "dan", "right").status == 401
    assert server.digest("/lost/inner", "dan", "right").status == 500
    assert "RA0115" in server.log


def test_the_null_file_gives_way_only_to_a_store_beside_it(server):
    assert server.basic("/null/page", "dora", "right").granted
    assert server.basic("/null/nobody", "dora", "right").status == 500
    assert server.basic("/only-null", "dora", "right").status == 401


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/not-group", 500),
        ("/none", 500),
        ("/expression", 500),
        ("/our-group", 401),
        ("/address", 200),
    ],
)
def test_a_ban_cannot_miss_a_name_in_an_old_encoding(server, path, status, encoding):
    name = "jörg".encode(encoding)
    assert server.basic("/address", name, "right").granted
    assert server.basic(path, name, "right").status == status
    assert server.basic(path, name, "wrong").status == 401
    assert server.basic(path, "ann", "right").granted


def test_a_fault_of_the_configuration_names_its_line(httpd):
    sections = {
        "/none": ([], "AuthBasicProvider"),
        "/missing": (["AuthUserFile missing"], "AuthUserFile missing"),
        "/two": ([FILE, "AuthDBMUserFile two.db"], "AuthDBMUserFile two.db"),
        "/query": (["AuthDBDUserPWQuery x"], "AuthDBDUserPWQuery"),
        "/listed": (["RustAuthProvider dbm"], "RustAuthProvider dbm"),
        "/callback": (["PythonAuthBasicProvider absent"], "PythonAuthBasicProvider absent"),
        "/rule": ([FILE, "Require rust-group staff"], "Require rust-group"),
    }
    config = "".join(area(path, *lines) for path, (lines, _) in sections.items())
    config = config.replace("staff\nRequire valid-user", "staff")
    config += area("${root}/htdocs/own", "AllowOverride All", tag="Directory")
    server = httpd(config, files={**FILES, "htdocs/own/.htaccess": "\nAuthUserFile gone\n"})
    for path, (_, directive) in [*sections.items(), ("/own/page", ([], "AuthUserFile gone"))]:
        log = server.log.mark()
        assert server.basic(path, "ann", "right").status == 500
        places = re.findall(r"line (\d+) of ([^,)]+)", log.text)
        named = [Path(file).read_text().splitlines()[int(number) - 1] for number, file in places]
        assert any(line.startswith(directive) for line in named), log.text


def test_an_inner_provider_line_under_an_inherited_list_is_logged_once(httpd):
    config = area("/outer", FILE, "RustAuthProvider file") + area("/outer/inner")
    server = httpd(config, files=FILES)
    assert server.basic("/outer/page", "ann", "right").granted
    assert "RA0117" not in server.log
    assert all(server.basic("/outer/inner", "ann", "right").granted for _ in range(2))
    assert len(server.log.lines("RA0117")) == 1


def test_a_name_that_is_stored_composed_may_be_sent_decomposed(httpd):
    files = {"users": user_file({"zo\u00eb": "right"})}
    server = httpd("RustAuthThrottle 5 60\n" + area("/area", FILE), files=files)
    assert server.basic("/area", "zoe\u0308", "right").user == "zo\u00eb"
    assert server.basic("/area", "zoe\u0308", "wrong").status == 401
    figures = server.metrics()
    assert figures.total("rust_auth_hashes_total") == 2
    assert figures.total("rust_auth_throttle_failures_total") == 1
