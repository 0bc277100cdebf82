"""User and digest files as people save and damage them, through a real httpd."""

import re

import pytest

from harness import ha1, password_hash
from harness.passwords import run_tool
from integration.file_cases import SAVED_FORMS, area, assert_warned_once, warnings

A, B = password_hash("a"), password_hash("b")
HA1_A, HA1_B = ha1("ann", "R", "a"), ha1("ann", "R", "b")
LONG = "x" * 80
# Every case's file begins with this user, and ends with `zed`. No damage may cost them anything.
FIRST = f"first:R:{ha1('first', 'R', 'z')}\n"
LAST = f"zed:R:{ha1('zed', 'R', 'z')}\n"

# Name: the lines from line 2 on, who gets in, who does not, and the warning.
BASIC_CASES = {
    "blank": ("", [], [":"], None),
    "cr-in-name": (f"x\radmin:{A}", [], ["admin:a"], (2, "lone CR")),
    "empty": ("ann:", [], ["ann:", "ann:a"], (2, "empty")),
    "bare": ("ann", [], ["ann:", "ann:a"], (2, "empty")),
    "twice": (f"ann:{A}\nann:{B}", ["ann:a"], ["ann:b"], (3, "duplicate")),
    "fields": (f"ann:{A}:Ann:ann@example.org:staff", ["ann:a"], ["ann:b"], None),
    "comment": (f"#bob:{B}", [], ["bob:b", "#bob:b"], None),
    "blank-before-hash": (f"ann: {A}", ["ann:a"], [], None),
    "blank-after-name": (f"ann :{A}", ["ann :a"], ["ann:a"], (2, "blank before the colon")),
    "fused": (f"ann:{A}bob:{B}", [], ["ann:a", "bob:b"], (2, "damaged")),
    "expanded": ("ann:$2y$05", [], ["ann:a", "ann:", "ann:$2y$05"], (2, "shell")),
    "doubled": (
        f"ann:{password_hash('a', '-m').replace('$', '$$')}",
        [],
        ["ann:a"],
        (2, "Compose"),
    ),
    "unlabelled": ("ann:secret", [], ["ann:secret"], (2, "{PLAIN}")),
    "hash-as-password": (f"ann:{A}", ["ann:a"], [f"ann:{A}"], None),
    "plain-empty": ("ann:{PLAIN}", [], ["ann:"], (2, "empty")),
    "plain-with-field": ("ann:{PLAIN}a:b", [], ["ann:a", "ann:a:b"], (2, "colon")),
    "locked": (f"ann:!{A}\nbob:*", [], ["ann:a", "bob:", "bob:*"], None),
    "latin-1": (f"ann:{password_hash('pä')}", ["ann:pä", b"ann:p\xe4"], ["ann:pa"], None),
    "colons": (f"ann:{password_hash('a:b:c')}", ["ann:a:b:c"], ["ann:a"], None),
    "long-password": (f"ann:{password_hash(LONG)}", [f"ann:{LONG}"], [f"ann:{LONG[:71]}"], None),
    "long-line": (f"ann:{A}:{'x' * 8190}", [], ["ann:a"], (2, "8190")),
    "costly": (f"ann:{A.replace('$04$', '$31$')}", [], ["ann:a"], (2, "limit")),
    "nul": (f"ann:{A}\0x", ["ann:a"], [], (2, "NUL")),
    "continued": (f"# note\\\nann:{A}", [], ["ann:a"], (2, "backslash")),
    "two-encodings": (
        f"jos\udce9:{A}\njosé:{B}",
        ["josé:a", b"jos\xe9:a"],
        ["josé:b", b"jos\xe9:b"],
        (3, "another encoding"),
    ),
    "htpasswd-line-decides": (f"ann:R:{HA1_B}\nann:{A}", ["ann:a"], ["ann:b"], None),
}
# These are tried under both Digest and Basic.
DIGEST_CASES = {
    "d-cr-in-name": (f"x\rann:R:{HA1_A}", [], ["ann:a"], (2, "lone CR")),
    "d-empty": ("ann:R:", [], ["ann:", "ann:a"], (2, "damaged")),
    "d-not-hex": ("ann:R:xyz", [], ["ann:xyz"], (2, "damaged")),
    "d-fused": (f"ann:R:{HA1_A}bob:R:{HA1_B}", [], ["ann:a"], (2, "damaged")),
    "d-twice": (f"ann:R:{HA1_A}\nann:R:{HA1_B}", ["ann:a"], ["ann:b"], (3, "duplicate")),
    "d-fields": (f"ann:R: {HA1_A.upper()}:Ann", ["ann:a"], [f"ann:{HA1_A}"], None),
    "d-further-hash": (f"ann:R:{HA1_A}:SHA-256=xyz", ["ann:a"], ["ann:b"], (2, "SHA-256")),
    "d-locked-realm": (f"ann:!R:{HA1_A}", [], ["ann:a"], None),
    "d-comment": (f"#ann:R:{HA1_A}", [], ["ann:a", "#ann:a"], None),
    "d-blank-after-name": (f"ann :R:{HA1_A}", [], ["ann:a"], (2, "blank before the colon")),
    "d-locked": (f"ann:R:{HA1_A}\nann:!", [], ["ann:a"], None),
    "d-plain": ("ann:{PLAIN}a", ["ann:a"], ["ann:b"], None),
    "d-plain-with-field": ("ann:{PLAIN}a:b", [], ["ann:a", "ann:a:b"], (2, "colon")),
}
CASES = BASIC_CASES | DIGEST_CASES
# It has no final newline.
CLEAN = f"ann:{A}\n\nŠárka:{B}\njosé:R:{ha1('josé', 'R', 'c')}"
ODD_REALMS = ["*** Members only ***", "!Private", "{internal}", "$hop", "***"]
ODD_LINES = [(f"user{number}", realm, "a") for number, realm in enumerate(ODD_REALMS)]
ODD_LINES += [("user0", ODD_REALMS[1], "b"), ("locked", ODD_REALMS[0], "a")]
FILES = {
    "odd-realms": "".join(f"{u}:{r}:{ha1(u, r, pw)}\n" for u, r, pw in ODD_LINES) + "locked:!\n",
    **{
        name: f"{FIRST}{lines}\n{LAST}".encode(errors="surrogateescape")
        for name, (lines, *_) in CASES.items()
    },
    **{name: save(CLEAN) for name, save in SAVED_FORMS.items()},
    "realms": f"ann:R:{HA1_A}\nann:Other:{ha1('ann', 'Other', 'b')}\n",
}


@pytest.fixture(scope="module")
def server(module_httpd):
    config = ""
    for kind in ("Basic", "Digest"):
        for name in [*FILES, "versions"]:
            config += area(f"/{kind}/{name}", name, kind=kind)
        config += area(f"/{kind}/other-realm", "realms", kind=kind, realm="Other")
        for number, realm in enumerate(ODD_REALMS):
            config += area(f"/{kind}/odd{number}", "odd-realms", kind=kind, realm=f'"{realm}"')
    return module_httpd(config, files=FILES)


def login(server, kind, name, credentials):
    user, password = credentials.split(":" if isinstance(credentials, str) else b":", 1)
    return getattr(server, kind.lower())(f"/{kind}/{name}", user, password)


@pytest.mark.parametrize("name", CASES)
def test_an_odd_line_decides_only_for_its_user_and_is_warned_about_once(server, name):
    _, admitted, refused, warning = CASES[name]
    log = server.log.mark()
    for kind in ("Basic", "Digest") if name in DIGEST_CASES else ("Basic",):
        for credentials in [*admitted, "first:z", "zed:z"]:
            assert login(server, kind, name, credentials).granted, (kind, credentials)
        for credentials in refused:
            assert login(server, kind, name, credentials).status == 401, (kind, credentials)
    assert_warned_once(server, name, warning)
    assert not re.search(f"{re.escape(A[7:])}|{HA1_A}|secret|xyz", log.text)


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_is_read_as_the_clean_file(server, form):
    assert login(server, "Basic", form, "ann:a").user == "ann"
    assert login(server, "Basic", form, "Šárka:b").user == "Šárka"
    assert login(server, "Basic", form, "josé:c").user == "josé"
    assert login(server, "Basic", form, b"jos\xe9:c").user == "josé"
    assert login(server, "Digest", form, "josé:c").user == "josé"
    assert login(server, "Basic", form, "ann:b").status == 401
    assert login(server, "Digest", form, "josé:b").status == 401
    assert warnings(server, form) == []


@pytest.mark.parametrize("kind", ["Basic", "Digest"])
def test_a_digest_line_serves_its_own_realm_only(server, kind):
    tries = [(name, f"ann:{password}") for name in ("realms", "other-realm") for password in "ab"]
    assert [login(server, kind, *attempt).status for attempt in tries] == [200, 401, 401, 200]


@pytest.mark.parametrize("kind", ["Basic", "Digest"])
def test_a_realm_may_look_like_a_lock_or_a_hash(server, kind):
    for number in range(len(ODD_REALMS)):
        assert login(server, kind, f"odd{number}", f"user{number}:a").granted, number
        assert login(server, kind, f"odd{number}", f"user{number}:b").status == 401
    assert login(server, kind, "odd0", "locked:a").status == 401
    assert login(server, kind, "odd1", "user0:b").granted


def test_the_log_tells_once_that_a_user_is_only_in_other_realms(server):
    log = server.log.mark()
    for kind in ("Digest", "Basic"):
        for user in ("user2", "nobody", "user2"):
            assert login(server, kind, "odd0", f"{user}:a").status == 401
    (line,) = log.lines("RA0210")
    assert re.search("user2.*/odd-realms.*other realms", line)
    assert ODD_REALMS[2] not in log


def test_each_version_of_a_file_gets_its_own_warning(server):
    for comments in range(2):
        server.write("versions", "#\n" * comments + f"bob:\nann:{A}\n")
        for _ in range(3):
            assert login(server, "Basic", "versions", "ann:a").granted
    assert [line for line, _ in warnings(server, "versions")] == [1, 2]


def test_the_log_names_the_line_of_a_locked_user(httpd):
    files = {"users": f"bob:{B}\nann:!{A}\n"}
    server = httpd(area("/Basic/users", "users"), files=files, log_level="warn rust_auth:info")
    assert login(server, "Basic", "users", "ann:a").status == 401
    assert server.log.lines("RA0308: .*ann.*/users line 2 is locked")


def test_the_server_reads_what_the_command_writes(httpd, command):
    server = httpd(area("/Basic/users", "users") + area("/Digest/users", "users", kind="Digest"))
    users = server.write("users", SAVED_FORMS["powershell"](f"ann:{A}"))
    run_tool(command, "set", users, "zoë", "--realm", "R", "--password-stdin", stdin="d")
    run_tool(command, "set", users, "zoë", "--cost", "4", "--password-stdin", stdin="b")
    assert login(server, "Basic", "users", "ann:a").granted
    assert login(server, "Basic", "users", "zoë:b").granted
    assert login(server, "Digest", "users", "zoë:d").granted
    run_tool(command, "remove", users, "zoë")
    assert login(server, "Basic", "users", "zoë:b").status == 401
    assert login(server, "Digest", "users", "zoë:d").status == 401


def test_stock_httpd_reads_a_digest_line_with_further_hashes(httpd, command):
    config = area("/Digest/stock", "users", kind="Digest", provider="file")
    server = httpd(config, modules=["authn_file"])
    users = server.path("users")
    run_tool(command, "set", users, "ann", "--realm", "R", "--password-stdin", stdin="a")
    assert ":SHA-512-256=" in users.read_text()
    assert login(server, "Digest", "stock", "ann:a").granted
    assert login(server, "Digest", "stock", "ann:b").status == 401
