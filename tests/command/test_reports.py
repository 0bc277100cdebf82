"""`check` and `list`, the help, and what the program needs to run."""

import json
import os
import re
import subprocess

import pytest

from harness import PROJECT, ha1, password_hash, user_file

H = password_hash("secret")
HA1 = ha1("any", "R", "secret")
SUBCOMMANDS = ["set", "remove", "list", "verify", "hash", "check", "completions", "manual"]
SUBCOMMANDS += ["lock", "unlock", "group", "group add", "group remove"]
# A line, what `list` says of it, and the kind and words of what `check` says.
LINES = [
    (f"ann:{H}", "bcrypt", None, None),
    (f"ann:{H}", "ignored", "duplicate", "earlier line"),
    (f"ann:R:{HA1}", "Digest", "note", "line 1 shadows it for Basic"),
    ("bob:$2y$05", "damaged", "damaged", "shell"),
    (f"bob:R:{HA1}", "Digest", "shadowed", "damaged line 4"),
    (f"cy:!{H}", "locked", "note", "locked"),
    (f"cy:R:{HA1}", "Digest", "shadowed", "lock on line 6"),
    ("di:{PLAIN}hunter2", "plain text", "weak", "plain text"),
    (f"di:R:{HA1}", "Digest", "shadowed", "another password"),
    ("ed:hunter2", "damaged", "damaged", "{PLAIN}"),
    (f"flo:{H.replace('$04$', '$31$')}", "damaged", "damaged", "limit"),
    (f"gus:R:{HA1}", "Digest", None, None),
]


def report(tool, *arguments, status=1):
    return json.loads(tool("check", "users", "--json", *arguments, status=status).stdout)


def test_each_line_is_listed_and_explained(tool, users):
    users.write_text("".join(line + "\n" for line, *_ in LINES))
    listed, text, data = tool("list", "users"), tool("check", "users", status=1), report(tool)
    items = {item["line"]: item for item in data["findings"] + data["notes"]}
    assert len(items) == len(data["findings"] + data["notes"]) == len(LINES) - 2
    rows = zip(LINES, listed.stdout.splitlines(), strict=True)
    for number, ((line, scheme, kind, words), row) in enumerate(rows, 1):
        user = line.split(":")[0]
        assert row.split("\t")[:2] == [user, scheme]
        if kind:
            item = items[number]
            assert (item["file"], item["user"], item["kind"]) == ("users", user, kind)
            assert words in item["message"] and item["remedy"]
            assert (
                f'users:{number}: {kind}: "{user}": {item["message"]}\n'
                f"    remedy: {item['remedy']}\n"
            ) in text.stdout
    assert text.stdout.endswith("8 findings\n")
    for secret in (H[7:], HA1, "hunter2"):
        assert secret not in listed.stdout + text.stdout + str(data)


def test_notes_are_not_findings(tool, users):
    users.write_text(f"ann:{H}\nann:R:{HA1}\nbob:!\n")
    assert tool("check", "users").stdout.endswith("no findings\n")
    data = report(tool, status=0)
    assert (data["findings"], len(data["notes"])) == ([], 2)


@pytest.mark.parametrize("mark", "!*")
def test_a_mark_before_the_name_is_a_finding(tool, users, mark):
    users.write_text(f"{mark}eve:{H}\n")
    [item] = report(tool)["findings"]
    assert "is no lock" in item["message"] and "rust-auth lock" in item["remedy"]


def test_dated_hashes_are_noted_without_being_findings(tool, users):
    costs = "".join(f"cost{n}:{H.replace('$04$', f'${n:02}$')}\n" for n in (9, 10))
    users.write_text(user_file({"apr1": "a"}, "-m") + user_file({"sha": "a"}, "-5") + costs)
    assert [item["user"] for item in report(tool, status=0)["dated"]] == ["apr1", "cost9"]
    text = tool("check", "users").stdout
    assert "dated: bcrypt at cost 9" in text and text.endswith("no findings\n")


def test_all_findings_are_listed(tool, users):
    users.write_text(user_file({"ann": "a"}) * 300)
    assert [item["line"] for item in report(tool)["findings"]] == list(range(2, 301))


def test_a_stray_password_is_not_shown_as_a_name(tool, users):
    users.write_text("hunter2\n")
    [item] = report(tool)["findings"]
    assert item["user"] is None


def test_groups_add_members_who_are_not_users(tool, users, tmp_path):
    users.write_text(f"ann:{H}\njosé:R:{HA1}\n")
    groups = tmp_path / "groups"
    groups.write_bytes(b'staff: ann jos\xe9\nadmins: ann, "Cy Lee"\n')
    found = [
        (item["file"], item["line"], item["kind"], item["user"])
        for item in report(tool, "--groups", "groups")["findings"]
    ]
    assert found == [
        ("groups", 2, "damaged", None),
        ("groups", 2, "unknown-member", "ann,"),
        ("groups", 2, "unknown-member", "Cy Lee"),
    ]
    groups.write_bytes(b"\0\0\0")
    assert "groups: line 1" in tool("check", "users", "--groups", "groups", status=2).stderr


def test_names_cannot_command_the_terminal(tool, users):
    name = "a\x1b[2J\x9b\u202e\tb"
    users.write_text(f"{name}:{H}\nDOM\\o'hara é:{H}\n")
    listed = tool("list", "users").stdout
    assert listed == "a\\u{1b}[2J\\u{9b}\\u{202e}\\tb\tbcrypt\nDOM\\o'hara é\tbcrypt\n"
    assert report(tool)["findings"][0]["user"] == name
    for printed in (
        tool("check", "users", status=1).stdout,
        tool("check", "users", "--json", status=1).stdout,
        tool("remove", "users", name).stderr,
    ):
        assert "[2J" in printed and printed.replace("\n", "").isprintable()


def test_a_file_over_the_limit_is_refused(tool, users):
    users.touch()
    os.truncate(users, (1 << 30) + 1)
    assert "limit of 1 GiB" in tool("list", "users", status=2).stderr


def test_a_closed_pipe_ends_the_output_quietly(command, users):
    users.write_text(user_file({"ann": "a"}))
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([command, "list", users], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, b"")


@pytest.mark.parametrize("subcommand", SUBCOMMANDS)
def test_help_manual_and_docs_cover_each_subcommand(tool, subcommand):
    text = tool(*subcommand.split(), "--help").stdout
    assert f"rust-auth {subcommand}" in text.partition("Examples:")[2]
    section = tool("manual").stdout.split(f'.SH "COMMAND: {subcommand}"')[1].split("\n.SH ")[0]
    docs = (PROJECT / "docs/command.md").read_text()
    assert f"rust-auth {subcommand}" in docs
    for option in set(re.findall(r"--[a-z-]+", text)):
        assert option.replace("-", "\\-") in section and option in docs


def test_bash_completes_subcommands(tool):
    complete = (
        'eval "$("$@")"; set -- $(complete -p rust-auth | grep -o "_rust[^ ]*"); '
        'COMP_WORDS=(rust-auth ve); COMP_CWORD=1; $1 rust-auth ve rust-auth; echo "$COMPREPLY"'
    )
    assert tool("completions", "bash", under=["bash", "-c", complete, "-"]).stdout == "verify\n"


def test_the_program_links_neither_python_nor_httpd(tool):
    libraries = tool(under=["ldd"]).stdout
    assert "libc.so" in libraries
    assert not re.search("libpython|libapr", libraries)
