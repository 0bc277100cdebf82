"""What `set`, `remove`, `verify` and `hash` do to and with a file's lines."""

import hashlib
import re
import subprocess

import pytest

from harness import ha1, password_hash, run_tool, user_file

BCRYPT = r"\$2y\$04\$[./A-Za-z0-9]{53}"


def digest_line(user, realm, password):
    text = f"{user}:{realm}:{password}".encode()
    sha256, sha512_256 = (hashlib.new(name, text).hexdigest() for name in ("sha256", "sha512_256"))
    return (
        f"{user}:{realm}:{ha1(user, realm, password)}:SHA-256={sha256}:SHA-512-256={sha512_256}\n"
    )


def stock_accepts(path, user, password):
    done = subprocess.run(["htpasswd", "-vb", path, user, password], capture_output=True)
    return done.returncode == 0


def test_stock_htpasswd_reads_the_default_hash(tool, users):
    tool("set", "users", "ann", password="a:b ü\n")
    assert users.read_text().startswith("ann:$2y$10$")
    assert stock_accepts(users, "ann", "a:b ü")
    assert not stock_accepts(users, "ann", "a:b")


@pytest.mark.parametrize("flag", ["-B", "-m", "-s", "-d", "-2", "-5"])
def test_verify_reads_what_stock_htpasswd_writes(tool, users, flag):
    users.write_text(user_file({"ann": "secret"}, flag))
    assert tool.accepts("ann", "secret")
    assert not tool.accepts("ann", "other")
    assert not tool.accepts("bob", "secret")


def test_argon2id_on_request(tool, users):
    tool("set", "users", "ann", "--scheme", "argon2id", "--cost", "1", password="x" * 80)
    assert users.read_text().startswith("ann:$argon2id$v=19$m=65536,t=1,")
    assert tool.accepts("ann", "x" * 80)
    assert not tool.accepts("ann", "x" * 79)


COST_11 = password_hash("old").replace("$04$", "$11$")
ARGON2 = "$argon2i$v=19$m={},t={},p=1$c2FsdHNhbHQ$" + "A" * 43


@pytest.mark.parametrize(
    ("old", "flags", "new"),
    [
        (password_hash("old"), [], "$2y$10$"),
        (f"!{COST_11}", [], "$2y$11$"),
        (COST_11, ["--scheme", "bcrypt"], "$2y$11$"),
        (COST_11, ["--cost", "4"], "$2y$04$"),
        ("$6$rounds=656000$salt$" + "." * 86, [], "$2y$11$"),
        (ARGON2.format(19456, 2), [], "$argon2id$v=19$m=65536,t=3,"),
        (ARGON2.format(65536, 4), [], "$argon2id$v=19$m=65536,t=4,"),
        (ARGON2.format(102400, 2), [], "$argon2id$v=19$m=102400,t=2,"),
        ("$y$jCT$salt$" + "." * 43, [], "$argon2id$v=19$m=131072,t=2,"),
        (ARGON2.format(65536, 4), ["--scheme", "bcrypt"], "$2y$10$"),
    ],
    ids=lambda value: str(value)[:7],
)
def test_set_keeps_the_strength_unless_flags_say_otherwise(tool, users, old, flags, new):
    users.write_text(f"ann:{old}\n")
    tool("set", "users", "ann", *flags, password="secret")
    assert users.read_text().startswith(f"ann:{new}")
    if "m=102400" in new:
        assert tool.accepts("ann", "secret")


def test_hash_prints_only_a_hash(tool, users):
    printed = tool("hash", "--cost", "4", password="secret\r\n").stdout
    assert re.fullmatch(BCRYPT + "\n", printed)
    users.write_text(f"ann:{printed}")
    assert stock_accepts(users, "ann", "secret")


def test_a_realm_gives_the_line_that_htdigest_writes_with_further_hashes(tool, users):
    tool.set("ann", realm="My Files")
    assert users.read_text() == digest_line("ann", "My Files", "secret")
    assert tool.accepts("ann", "secret", "--realm", "My Files")
    assert not tool.accepts("ann", "other", "--realm", "My Files")
    assert not tool.accepts("ann", "secret", "--realm", "Other")
    assert "--realm 'My Files'" in tool("verify", "users", "ann", password="x", status=2).stderr


def test_neither_set_nor_htdigest_leaves_an_old_hash(tool, users):
    users.write_text(digest_line("ann", "R", "old") + digest_line("bob", "R", "b"))
    tool.set("ann", "new", realm="R")
    assert users.read_text() == digest_line("ann", "R", "new") + digest_line("bob", "R", "b")
    run_tool("htdigest", users, "R", "ann", stdin="newer\nnewer\n")
    assert users.read_text() == f"ann:R:{ha1('ann', 'R', 'newer')}\n" + digest_line("bob", "R", "b")
    listed = tool("list", "users", "--algorithms").stdout
    assert listed == "ann\tDigest\tR\tMD5\nbob\tDigest\tR\tMD5 SHA-256 SHA-512-256\n"


def test_hashes_that_disagree_are_noticed(tool, users):
    old, new = ha1("ann", "R", "old"), ha1("ann", "R", "secret")
    users.write_text(digest_line("ann", "R", "old").replace(old, new))
    for password in ("old", "secret"):
        done = tool("verify", "users", "ann", "--realm", "R", password=password, status=1)
        assert "line 1: the hashes disagree" in done.stderr
    assert "realm R holds another password" in tool.set("ann").stderr


@pytest.mark.parametrize(
    ("old", "new", "cause", "algorithms"),
    [
        ("\n", "0\n", "SHA-512-256 hash is not", "MD5 SHA-256"),
        (":SHA-512-256=", ":SHA-256=", "SHA-256 hash is not one field", "MD5"),
        (":SHA-256=", ":SHA256=", "its label", "MD5 SHA-512-256"),
    ],
)
def test_a_damaged_further_hash_is_found_and_mended(tool, users, old, new, cause, algorithms):
    users.write_text(digest_line("ann", "R", "secret").replace(old, new))
    assert cause in tool("check", "users", status=1).stdout
    assert tool("list", "users", "--algorithms").stdout == f"ann\tDigest\tR\t{algorithms}\n"
    assert tool.accepts("ann", "secret", "--realm", "R") == (cause == "its label")
    tool.set("ann", realm="R")
    assert users.read_text() == digest_line("ann", "R", "secret")
    tool("check", "users")


def test_a_realm_may_start_like_a_lock(tool):
    realm = "*** Members only ***"
    tool.set("ann", realm=realm)
    assert tool.accepts("ann", "secret", "--realm", realm)
    assert tool("list", "users").stdout == f"ann\tDigest\t{realm}\n"
    assert tool("check", "users").stdout == "no findings\n"


def test_digest_lines_outlive_saving_as_windows_1252(tool, users):
    tool.set("josé", realm="Büro")
    users.write_bytes(users.read_text("utf-8").encode("cp1252"))
    assert tool.accepts("josé", "secret", "--realm", "Büro")
    assert "warning" not in tool.set("josé").stderr
    tool.set("zoë", realm="Büro")
    assert users.read_text("cp1252").endswith(digest_line("zoë", "Büro", "secret"))


def test_only_plain_text_serves_digest_without_a_digest_line(tool, users):
    users.write_text("ann:{PLAIN}pä\n" + user_file({"bob": "pä"}))
    assert tool.accepts("ann", "pä", "--realm", "R")
    assert not tool.accepts("bob", "pä", "--realm", "R")
    assert tool.accepts("bob", "p\udce4")  # in Latin-1


def test_verify_tries_the_spellings_that_the_server_tries(tool, users):
    users.write_text(user_file({"ann": "pä", "bob": "5€"}))
    assert tool.accepts("ann", "pa\u0308")
    assert tool.accepts("bob", "5\udc80")  # in Windows-1252


def test_verify_names_the_damage(tool, users):
    users.write_text("\nann:{PLAIN}a:b\n")
    assert "line 2: a colon" in tool("verify", "users", "ann", password="a", status=1).stderr


def test_set_warns_of_other_lines_only_while_they_hold_another_password(tool):
    assert "warning" not in tool.set("ann", "old", realm="R").stderr
    assert "warning" not in tool.set("ann", "old").stderr
    assert "realm R holds another password" in tool.set("ann", "new").stderr
    assert "warning" not in tool.set("ann", "new", realm="R").stderr
    assert "decides Basic logins, holds another" in tool.set("ann", "newer", realm="R").stderr


def test_stock_reads_an_htpasswd_line_added_to_a_digest_user(tool, users):
    tool.set("ann", realm="R")
    tool.set("ann")
    assert re.match(f"ann:{BCRYPT}\nann:R:", users.read_text())


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("", "utf-8"),
        ("\ufeff", "utf-8"),
        ("", "cp1252"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("", "utf-16-le"),
    ],
)
def test_every_other_byte_and_the_encoding_are_kept(tool, users, mark, encoding, newline):
    old = password_hash("old", "-m")
    lines = ["# Büro €", "", f" josé::{old}:José ", f"bob:{old}", f"cy:{old}"]
    users.write_bytes((mark + newline.join(lines)).encode(encoding))
    tool.set("josé")
    tool("remove", "users", "bob")
    tool.set("zoë")
    expected = ["# Büro €", "", " josé::H:José ", f"cy:{old}", "zoë:H", ""]
    text = users.read_bytes().decode(encoding)
    assert re.sub(BCRYPT, "H", text) == mark + newline.join(expected)
    assert tool.accepts("josé", "secret") and tool.accepts("zoë", "secret")


def test_duplicates_go_with_the_edit(tool, users):
    twice = user_file({"ann": "first", "bob": "b"}) + user_file({"ann": "second"})
    users.write_text(twice)
    assert "deleted line 3" in tool.set("ann").stderr
    assert stock_accepts(users, "ann", "secret")
    users.write_text(twice)
    tool("remove", "users", "ann")
    assert users.read_text() == user_file({"bob": "b"})


def test_remove_takes_one_realm_or_all_lines(tool, users):
    for realm in (None, "R", "S"):
        tool.set("ann", realm=realm)
    assert "can still log in" in tool("remove", "users", "ann", "--realm", "R").stderr
    assert tool("list", "users").stdout == "ann\tbcrypt\nann\tDigest\tS\n"
    tool("remove", "users", "ann", "--realm", "R", status=1)
    tool("remove", "users", "ann")
    assert users.read_text() == ""
    tool("remove", "users", "ann", status=1)


def test_unlocking_is_announced_and_revives_no_old_password(tool, users):
    locked = f"ann:!{password_hash('old')}\nann:R:{ha1('ann', 'R', 'old')}\n"
    users.write_text(locked)
    assert not tool.accepts("ann", "old") and not tool.accepts("ann", "old", "--realm", "R")
    assert "old password in realm R" in tool.set("ann", status=2).stderr
    assert users.read_text() == locked
    assert "stays locked" in tool.set("ann", realm="R").stderr
    assert "was locked" in tool.set("ann").stderr
    assert tool.accepts("ann", "secret", "--realm", "R")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"ann:{password_hash('a')}bob:{password_hash('b')}\n".encode(), "another user"),
        (f"ann:R:{ha1('ann', 'R', 'a')}bob:R:{ha1('bob', 'R', 'b')}\n".encode(), "another user"),
        (b"ann:{PLAIN}abob:{PLAIN}b\n", "another user"),
        (b"ann:3M95kGJ0mjoykbob:iieaCn8FpKwSs\n", "another user"),
        ("\ufeffann:x\n".encode("utf-16-le") + b"\x00\xd8", "broken UTF-16"),
        ("\ufeffann:x\n".encode("utf-32-le"), "UTF-32"),
    ],
)
def test_an_edit_that_would_lose_something_is_refused(tool, users, content, cause):
    users.write_bytes(content)
    assert cause in tool.set("ann", status=2).stderr
    assert cause in tool("remove", "users", "ann", status=2).stderr
    assert users.read_bytes() == content


def test_a_line_that_a_backslash_has_joined_is_not_removed_with_the_user(tool, users):
    content = f"ann:{password_hash('a')}:Ann\\\nbob:{password_hash('b')}\n"
    users.write_text(content)
    assert "remove the backslash" in tool("remove", "users", "ann", status=2).stderr
    assert users.read_text() == content


@pytest.mark.parametrize(("kind", "suffix"), [("DB", ""), ("GDBM", ""), ("SDBM", ".pag")])
def test_a_dbm_file_is_not_edited(tool, users, kind, suffix):
    run_tool("htdbm", "-cb", f"-T{kind}", users, "ann", "a")
    file = users.with_suffix(suffix)
    content = file.read_bytes()
    assert "htdbm" in tool.set("bob", file=file.name, status=2).stderr
    assert file.read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "password", "cause"),
    [
        (["a:b"], "x", "name holds a colon"),
        (["x\nadmin"], "x", "name holds a line break"),
        (["x\radmin"], "x", "name holds a line break"),
        (["\ufeffadmin"], "x", "control character"),
        (["#ann"], "x", "comment"),
        ([" ann"], "x", "blank"),
        (["ann "], "x", "blank"),
        ([""], "x", "name is empty"),
        (["a" * 8130, "--cost", "4"], "x", "8190 bytes"),
        (["ann", "--realm", "a:b"], "x", "realm holds a colon"),
        (["ann", "--realm", "$R"], "x", "like a hash"),
        (["ann", "--realm", ""], "x", "realm is empty"),
        (["ann", "--realm", "R", "--cost", "4"], "x", "always MD5"),
        (["ann", "--cost", "18"], "x", "from 4 to 17"),
        (["ann", "--scheme", "md5"], "x", "argon2id"),
        (["ann", "secret"], "x", "unexpected argument"),
        (["ann"], "\n", "password is empty"),
        (["ann"], "a\nb\n", "more than one line"),
        (["ann"], "a\0b", "NUL"),
        (["ann"], "é" * 36 + "x", "72 bytes"),
        (["ann", "--realm", "R"], "x" * 5000, "1024 bytes"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_the_format_cannot_hold_is_refused(tool, tmp_path, arguments, password, cause):
    assert cause in tool("set", "users", *arguments, password=password, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_the_longest_name_and_password_are_taken(tool):
    tool.set("a" * 8129, "x" * 72)
    assert tool.accepts("a" * 8129, "x" * 72)


@pytest.mark.parametrize("arguments", [["list"], ["check"], ["remove", "ann"], ["verify", "ann"]])
def test_a_missing_file_is_an_error(tool, arguments):
    assert "absent: " in tool(arguments[0], "absent", *arguments[1:], status=2).stderr
