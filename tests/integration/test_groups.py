"""`Require rust-group`: group files as people save them, expressions and `Require not`."""

import pytest

from harness import ha1, user_file
from integration.file_cases import SAVED_FORMS, area, assert_warned_once, warnings

NAMES = ["ann", "ann,", "bob", "cy", "Ann Lee", "josé", "m0", "m4999"]
CROWD = " ".join(f"m{n}" for n in range(5000))

# Name: the file, all who are in the group `staff`, and the warning.
CASES = {
    "crowd": (f"staff: {CROWD}\n", ["m0", "m4999"], None),
    "quoted": ('staff: "Ann Lee" bob\n', ["bob", "Ann Lee"], None),
    "two-lines": ("staff: ann\nother: cy\nSTAFF : bob\n", ["ann", "bob"], None),
    "no-final-newline": ("staff: ann\r\nstaff: bob", ["ann", "bob"], None),
    "comment": ("#staff: ann\n\nstaff: bob ANN\n", ["bob"], None),
    "continued": ("staff: ann \\\n  bob\n", ["ann", "bob"], None),
    "empty": ("", [], None),
    "commas": ("\nstaff: ann, bob\n", ["ann,", "bob"], (2, "comma")),
    "fused": ("staff: annother: bob\n", ["bob"], (1, "fused")),
    "cr-in-name": ("other: x\rstaff ann\nstaff: bob\n", ["bob"], (1, "lone CR")),
    "no-colon": ("staff ann\nstaff: bob\n", ["bob"], (1, "no colon")),
    "open-quote": ('staff: bob "ann cy\n', ["bob"], (1, "quote")),
    **{
        form: (save("staff: ann josé\nother: bob\n"), ["ann", "josé"], None)
        for form, save in SAVED_FORMS.items()
    },
}
# Name: the file, or None if there is none, and the cause in the log.
FAULTS = {
    "missing": (None, "No such file"),
    "unreadable": ("staff: ann\n", "Permission denied"),
    "folder": (None, "regular file"),
    "broken-utf16": ("\ufeffother: cy\n".encode("utf-16-le") + b"staff: ann\r\n", "line 2"),
    "utf16-appended": (b"other: cy\n" + "staff: ann\n".encode("utf-16-le"), "line 2"),
    "long-line": (f"other: {'x' * (16 << 20)}\n", "16 MiB"),
}
GROUPS = "staff: ann\nadmins: bob\nNight Shift: cy\nBüro: josé\n"
RULES = {
    "several": 'rust-group Admins "night shift" büro',
    "expression": "rust-group %{HTTP:X-Team}",
    "not-expression": "not rust-group %{HTTP:X-Team}",
    "stock": "group staff",
}


@pytest.fixture(scope="module")
def server(module_httpd):
    config = area("/unset", "users", rule="not rust-group staff")
    config += area("/digest", "digest", kind="Digest", groups="groups", rule="rust-group staff")
    config += area("/file", "users", provider="file", groups="groups", rule="rust-group staff")
    for name, rule in RULES.items():
        config += area(f"/{name}", "users", groups="groups", rule=rule)
    for name in [*CASES, *FAULTS, "changing"]:
        config += area(f"/in/{name}", "users", groups=name, rule="rust-group staff")
        config += area(f"/not/{name}", "users", groups=name, rule="not rust-group staff")
    files = {name: text for name, (text, *_) in (CASES | FAULTS).items() if text is not None}
    files["users"] = user_file(dict.fromkeys(NAMES, "pw"))
    files["digest"] = "".join(f"{name}:R:{ha1(name, 'R', 'pw')}\n" for name in NAMES)
    files["groups"] = GROUPS
    server = module_httpd(config, files=files, modules=["authn_file", "authz_groupfile"])
    server.path("unreadable").chmod(0)
    server.mkdir("folder")
    return server


def admitted(server, path, login="basic", **options):
    statuses = {name: getattr(server, login)(path, name, "pw", **options).status for name in NAMES}
    assert set(statuses.values()) <= {200, 401}, statuses
    return [name for name, status in statuses.items() if status == 200]


@pytest.mark.parametrize("name", CASES)
def test_a_file_has_exactly_its_members_and_is_warned_about_once(server, name):
    _, members, warning = CASES[name]
    assert admitted(server, f"/in/{name}") == members
    assert admitted(server, f"/not/{name}") == [user for user in NAMES if user not in members]
    assert_warned_once(server, name, warning)


@pytest.mark.parametrize("rule", ["in", "not"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_file_that_cannot_be_read_is_a_fault(server, name, rule):
    log = server.log.mark()
    assert server.basic(f"/{rule}/{name}", "ann", "pw").status == 500
    assert FAULTS[name][1] in log.wait_for(f"rust_auth:error.*{server.root / name}")


def test_a_rule_without_a_group_file_is_a_fault(server):
    log = server.log.mark()
    assert server.basic("/unset", "ann", "pw").status == 500
    assert "AuthGroupFile" in log


def test_a_member_still_needs_the_password(server):
    assert server.basic("/in/utf8", "ann", "wrong").status == 401
    challenge = server.get("/in/utf8")
    assert challenge.status == 401 and "Basic" in challenge.headers["WWW-Authenticate"]


def test_any_of_several_groups_will_do(server):
    assert admitted(server, "/several") == ["bob", "cy", "josé"]


def test_an_expression_is_evaluated_for_each_request(server):
    for team, members in [("staff", ["ann"]), ("admins staff", ["ann", "bob"]), ("none", [])]:
        headers = {"X-Team": team}
        assert admitted(server, "/expression", headers=headers) == members
        others = [name for name in NAMES if name not in members]
        assert admitted(server, "/not-expression", headers=headers) == others


def test_a_name_sent_as_latin_1_is_the_same_member(server):
    assert server.basic("/in/utf8", b"jos\xe9", "pw").user == "josé"
    assert server.basic("/not/utf8", b"jos\xe9", "pw").status == 401


def test_groups_work_with_digest_and_with_the_stock_modules(server):
    assert admitted(server, "/digest", "digest") == ["ann"]
    assert admitted(server, "/file") == ["ann"]
    assert admitted(server, "/stock") == ["ann"]


def test_the_next_request_sees_a_change(server):
    for member in ("ann", "bob"):
        server.write("changing", f"staff: {member}\n")
        assert admitted(server, "/in/changing") == [member]
    assert warnings(server, "changing") == []


def test_htaccess_names_groups_without_the_stock_modules(httpd):
    rules = "AuthType Basic\nAuthName R\nAuthBasicProvider rust_auth\nAuthUserFile users\n"
    files = {
        "users": user_file(dict.fromkeys(NAMES, "pw")),
        "groups": GROUPS,
        "htdocs/area/.htaccess": rules + "AuthGroupFile groups\nRequire rust-group admins\n",
    }
    config = "<Directory ${root}/htdocs>\nAllowOverride AuthConfig\n</Directory>"
    assert admitted(httpd(config, files=files), "/area/page") == ["bob"]
