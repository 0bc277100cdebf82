"""`lock`, `unlock` and `group`, and edits that are aimed at the wrong file."""

import pytest

from harness import ha1, run_tool, user_file
from integration.file_cases import SAVED_FORMS, area

USERS = user_file({"ann": "a"}) + f"ann:R:{ha1('ann', 'R', 'a')}\nzoë:R:{ha1('zoë', 'R', 'z')}"


@pytest.mark.parametrize("form", ["utf8", "cp1252", "powershell"])
def test_a_lock_stops_every_login_and_unlock_restores_every_byte(tool, users, form):
    users.write_bytes(SAVED_FORMS[form](USERS))
    users.chmod(0o640)
    logins = [("ann", "a"), ("ann", "a", "--realm", "R"), ("zoë", "z", "--realm", "R")]
    for user in ("ann", "zoë"):
        assert f"locked {user}" in tool("lock", "users", user).stderr
        assert "already" in tool("lock", "users", user).stderr
    assert not any(tool.accepts(*login) for login in logins)
    for user in ("ann", "zoë"):
        assert f"unlocked {user}" in tool("unlock", "users", user).stderr
        assert "not locked" in tool("unlock", "users", user).stderr
    assert all(tool.accepts(*login) for login in logins)
    assert users.read_bytes() == SAVED_FORMS[form](USERS)
    assert users.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("subcommand", ["lock", "unlock"])
def test_a_lock_needs_its_user_and_its_file(tool, users, subcommand):
    assert "no such file" in tool(subcommand, "users", "ann", status=2).stderr
    users.write_text(USERS)
    assert "no such entry" in tool(subcommand, "users", "bob", status=1).stderr


@pytest.mark.parametrize("form", ["cr", "cp1252", "powershell"])
def test_a_group_edit_keeps_every_other_byte(tool, tmp_path, form):
    groups = tmp_path / "groups"
    groups.write_bytes(SAVED_FORMS[form]("# Büro\nstaff: josé \\\n\tann\nadmins: josé"))
    tool("group", "add", "groups", "Staff", "zoë", "ann")
    assert (
        "bob is not in"
        in tool("group", "remove", "groups", "staff", "bob", "josé", status=1).stderr
    )
    tool("group", "add", "groups", "new", "cy")
    expected = "# Büro\nstaff: \\\n\tann zoë\nadmins: josé\nnew: cy\n"
    assert groups.read_bytes() == SAVED_FORMS[form](expected)


def test_stock_httpd_and_the_module_follow_the_edits(tool, httpd):
    names = ["Bob Lee", "o'hara", "'a", 'a"b', "DOM\\cy", "a\\\\", "#1", "a,b"]
    config = area("/stock", "users", provider="file", groups="groups", rule="group staff")
    config += area("/ours", "users", groups="groups", rule="rust-group staff")
    files = {"users": user_file(dict.fromkeys([*names[:-2], "a,b"], "a"), "-s")}
    server = httpd(config, files=files, modules=["authn_file", "authz_groupfile"])
    users, groups = server.path("users"), server.path("groups")

    def admitted():
        found = [
            [name for name in names if server.basic(path, name, "a").granted]
            for path in ("/stock", "/ours")
        ]
        assert found[0] == found[1]
        return found[0]

    assert "created the file" in tool("group", "add", groups, "staff", *names).stderr
    assert admitted() == [*names[:-2], "a,b"]
    tool("group", "remove", groups, "staff", *names[2:])
    tool("lock", users, names[0])
    assert admitted() == [names[1]]
    tool("unlock", users, names[0])
    assert admitted() == names[:2]
    assert groups.read_text() == 'staff: "Bob Lee" "o\'hara"\n'


@pytest.mark.parametrize(
    ("group", "user", "cause"),
    [
        ("a:b", "ann", "group holds a colon"),
        ("#a", "ann", "comment"),
        ("staff", "x\nadmins: eve", "line break"),
        ("staff", "", "empty"),
    ],
)
def test_what_a_group_file_cannot_hold_is_refused(tool, tmp_path, group, user, cause):
    assert cause in tool("group", "add", "groups", group, "bob", user, status=2).stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "content"),
    [("teams", "staff: ann\n"), ("teams", "a:\nstaff:ann bob\n"), (".htgroup", "staff:ann\n")],
)
def test_a_group_file_is_not_taken_for_a_user_file(tool, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    for user in ("staff", "ann"):
        assert "group file" in tool.set(user, file=name, status=2).stderr
    for subcommand in ("remove", "lock"):
        assert "group file" in tool(subcommand, name, "staff", status=2).stderr
    assert (tmp_path / name).read_text() == content


def test_a_user_file_is_not_taken_for_a_group_file(tool, users):
    users.write_text(USERS)
    assert "user file" in tool("group", "add", "users", "ann", "bob", status=2).stderr
    assert users.read_text() == USERS


def test_a_user_file_without_one_good_hash_can_be_mended(tool, users):
    users.write_text("ann:secret\nbob:\ncy:two words\n")
    tool.set("ann")
    assert tool.accepts("ann", "secret")


@pytest.mark.parametrize("name", ["users", "users.dir"])
def test_an_sdbm_pair_is_not_taken_for_a_missing_or_empty_file(tool, users, tmp_path, name):
    run_tool("htdbm", "-cb", "-TSDBM", users, "ann", "a")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "htdbm" in tool.set("bob", file=name, status=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_set_says_when_it_creates_the_file(tool):
    assert "created the file usres" in tool.set("ann", file="usres").stderr
    assert "created" not in tool.set("bob", file="usres").stderr
