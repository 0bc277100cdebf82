"""The same odd files under the stock modules and under ours, in one server.

The answers may differ only as the table of files in docs/differences.md says.
"""

import functools
import hashlib
import random
import re
from typing import NamedTuple

from harness import PROJECT, ha1, password_hash, user_file
from integration.file_cases import SAVED_FORMS, area

A, B = password_hash("a"), password_hash("b")
HA1 = ha1("ann", "R", "a")
ANN, DIGEST_ANN = f"ann:{A}\n", f"ann:R:{HA1}\n"
MEMBERS = ["ann", "bob", "a b", "a\\b", 'a"', "ann,", "josé"]


class Case(NamedTuple):
    """`kind` is Basic or Digest for a user file, and "group" or "not group" for a group file."""

    kind: str
    file: str | bytes | None
    user: str | bytes = "ann"
    password: str | bytes = "a"


def padded(length):
    return f"ann:{A}:".ljust(length, "x")


SAME = {
    200: [
        Case("Basic", f"bob:{B}\r\nann:{A}"),
        Case("Basic", f" \t\vann:::{A}:Ann: \f\n"),
        Case("Basic", f"ann:{A}\nann:{B}\n"),
        Case("Basic", f"ann :{A}\n", "ann "),
        Case("Basic", f":{A}\n", ""),
        Case("Basic", f"x\radmin:{A}\n", "x\radmin"),
        Case("Basic", f"an\\\r\nn:\\\\\n\n{A}\\\n"),
        Case("Basic", f"bob:{B}\0\\\nann:{A}\0junk\n"),
        Case("Basic", padded(8190) + "\n"),
        Case("Basic", f"ann:{A}:{HA1}\n"),
        Case("Basic", ANN + DIGEST_ANN),
        Case("Basic", b"jos\xe9:" + A.encode(), b"jos\xe9"),
        Case("Basic", user_file({"ann": "x" * 80}), "ann", "x" * 72),
        Case("Basic", user_file({"ann": "a:b:c"}), "ann", "a:b:c"),
        *(Case("Basic", user_file({"ann": "a"}, flag)) for flag in ("-m", "-s", "-d", "-2", "-5")),
        Case("Digest", f"ann:Q:{'0' * 32}\nann:{B}\n ann::R::{HA1}:x\r\n"),
        Case("group", "other: bob\nSTAFF :: bob \\\n 'ann'"),
        Case("group", "staff: bob # ann\n"),
        Case("group", 'staff: "ann'),
        Case("not group", "staff: bob\0 ann\n"),
        Case("not group", ""),
    ],
    401: [
        Case("Basic", "\n", "", ""),
        Case("Basic", f"x\rann:{A}\n"),
        Case("Basic", f"#\n\ufeffann:{A}\n"),
        Case("Basic", f"# note\\\n{ANN}"),
        Case("Basic", f"#{ANN}", "#ann"),
        Case("Basic", f"ann :{A}\n"),
        Case("Basic", ANN, "Ann"),
        Case("Basic", ANN, "ann", A),
        Case("Basic", f"ann:{B}\n{ANN}"),
        Case("Basic", f"ann\n{ANN}"),
        Case("Basic", f"ann:{A}bob:{B}\n"),
        Case("Basic", f"ann:{A} # note\n"),
        Case("Basic", padded(8191) + "\n"),
        *(Case("Basic", f"ann:{value}\n") for value in ("a", "*", f"!{A}", "$2y$05", "{PLAIN}a:")),
        Case("Basic", "ann:\n", "ann", ""),
        Case("Digest", ANN),
        Case("Digest", f"ann:r:{HA1}\nann: R:{HA1}\n"),
        Case("Digest", f"ann:R:xyz\n{DIGEST_ANN}"),
        Case("group", "staff: ann, bob Ann\n#staff: ann\nstaff ann\n"),
        Case("not group", "staff: ann\n"),
    ],
    500: [Case("Basic", None), Case("Digest", None)],
}

# The first cell of each row in the docs, then cases with the stock answer and ours.
DIFFERENT = {
    "a byte-order mark, UTF-16, or CR as the only line end": [
        (Case(kind, SAVED_FORMS[form](prefix + text)), 401, 200)
        for kind, text in [("Basic", ANN), ("Digest", DIGEST_ANN), ("group", "staff: ann\n")]
        for form, prefix in [("bom", ""), ("powershell", ""), ("cr", "#\n")]
    ],
    "UTF-32 with a byte-order mark": [(Case("Basic", ANN.encode("utf-32")), 401, 500)],
    "a name in Windows-1252 or Latin-1 on one side and in UTF-8 on the other": [
        (Case("Basic", f"josé:{A}\n".encode("cp1252"), "josé"), 401, 200),
        (Case("Basic", f"josé:{A}\n", b"jos\xe9"), 401, 200),
        (Case("not group", b"staff: jos\xe9\n", "josé"), 200, 401),
    ],
    "a name stored composed (NFC) and sent decomposed": [
        (Case("Basic", f"josé:{A}\n", "jose\u0301"), 401, 200)
    ],
    "one name in both encodings": [
        (Case("Basic", f"josé:{B}\n".encode("cp1252") + f"josé:{A}\n".encode(), "josé"), 200, 401)
    ],
    "a password sent in [another spelling](schemes.md#passwords-as-they-are-typed)": [
        (Case("Basic", user_file({"ann": stored}), "ann", sent), 401, 200)
        for stored, sent in [("pä", b"p\xe4"), ("5€", b"5\x80"), ("pä", "pa\u0308")]
    ],
    "blanks around a hash or an HA1": [
        (Case("Basic", f"ann: {A}\n"), 401, 200),
        (Case("Digest", f"ann:R:{HA1} :x\n"), 401, 200),
    ],
    "users after a line of more than 8190 bytes": [
        (Case("Basic", f"bob:{'x' * 8190}\n{ANN}"), 401, 200),
        (Case("Digest", f"#{'x' * 8190}\n{DIGEST_ANN}"), 401, 200),
    ],
    "a line of exactly 8190 bytes, not counting CRLF or continuations": [
        (Case("Basic", padded(8190) + "\r\n"), 401, 200),
        (Case("Basic", padded(8190) + "\\\n\n"), 401, 200),
    ],
    "an over-long line with a NUL in it": [
        (Case("Basic", f"ann:{A}\0{'x' * 8190}\n"), 200, 401),
    ],
    "a [scheme](schemes.md) that APR and the system's crypt lack": [
        (Case("Basic", "ann:{PLAIN}a\n"), 401, 200),
        (Case("Basic", f"ann:{{CRYPT}}{A}\n"), 401, 200),
    ],
    "a password of more than 1024 bytes": [
        (Case("Basic", user_file({"ann": "x" * 72}), "ann", "x" * 1025), 200, 401)
    ],
    "only a Digest line, under Basic": [(Case("Basic", DIGEST_ANN), 401, 200)],
    "a Digest line before the htpasswd line, under Basic": [
        (Case("Basic", f"ann:Q:{'0' * 32}\n{ANN}"), 401, 200)
    ],
    "a hash without `$` or `{` followed by a field of 32 hex digits": [
        (Case("Basic", f"ann:{password_hash('a', '-d')}:{'0' * 32}\n"), 200, 401)
    ],
    "only a `{PLAIN}` line, under Digest": [(Case("Digest", "ann:{PLAIN}a\n"), 401, 200)],
    "a locked htpasswd line beside a Digest line, under Digest": [
        (Case("Digest", f"ann:!{A}\n{DIGEST_ANN}"), 200, 401)
    ],
    "an HA1 in upper case": [(Case("Digest", f"ann:R:{HA1.upper()}\n"), 401, 200)],
    "an HA1 that is empty or not 32 hex digits": [
        (Case("raw Digest", "ann:R:\n", "ann", ""), 200, 401),
        (Case("raw Digest", "ann:R:xyz\n", "ann", "xyz"), 200, 401),
    ],
    "a group file that is missing or unreadable": [
        (Case("group", None), 401, 500),
        (Case("not group", None), 200, 500),
    ],
    "a group file with broken UTF-16, or a NUL before a line's colon": [
        (Case("not group", b"other: bob\n" + "staff: ann\n".encode("utf-16-le")), 200, 500),
        (Case("not group", "\ufeffstaff: ann\n".encode("utf-16-le") + b"x"), 200, 500),
    ],
    "a group line of more than 16 MiB": [
        (Case("not group", f"other: {'x' * (17 << 20)}\nstaff: ann\n"), 200, 500)
    ],
    "a byte-order mark before a later group's name": [
        (Case("not group", "other: bob\n\ufeffstaff: ann\n"), 200, 401)
    ],
}


def generated_cases():
    """Seeded jumbles of the syntax in which the docs list no difference."""
    rng = random.Random(1)

    def jumble(starts, tokens):
        ends = ["\n", "\n", "\r\n", "\\\n", "\0\\\n"]
        lines = (
            rng.choice(starts) + "".join(rng.choices(tokens, k=rng.randrange(6))) + rng.choice(ends)
            for _ in range(3)
        )
        return "\n" + "".join(lines)

    for _ in range(60):
        starts = [f"ann:{A}", f" ann::{A}", f"#ann:{A}", f"ann:{B}", "bob:", "ann"]
        yield Case("Basic", jumble(starts, [":", ":", ":x", ":\r", ":#", "\\"]))
        tokens = [*MEMBERS, *'   \t\r""\'\\:#']
        groups = jumble(["staff:", "Staff :: ", "#staff:", "other:"], tokens)
        yield from (Case("group", groups, user) for user in rng.sample(MEMBERS, 3))


def areas(number, case):
    config = ""
    for provider, prefix in [("file", ""), ("rust_auth", "rust-")]:
        path, file = f"/{provider}/{number}", f"case{number}"
        if "group" in case.kind:
            rule = case.kind.replace("group", f"{prefix}group staff")
            config += area(path, "users", provider=provider, groups=file, rule=rule)
        else:
            config += area(path, file, provider=provider, kind=case.kind.split()[-1])
    return config


def raw_digest(server, path, user, stored):
    """A Digest login computed from the stored value instead of from a password."""

    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    nonce = re.search('nonce="(.*?)"', server.get(path).headers["WWW-Authenticate"])[1]
    response = md5(stored, nonce, "00000001", "c", "auth", md5("GET", path))
    header = (
        f'Digest username="{user}", realm="R", nonce="{nonce}", uri="{path}", '
        f'cnonce="c", nc=00000001, qop=auth, response="{response}"'
    )
    return server.get(path, headers={"Authorization": header})


def documented_rows():
    section = (PROJECT / "docs/differences.md").read_text().split("## Files\n")[1].split("\n## ")[0]
    return re.findall(r"^\| (.*?) \|", section, re.MULTILINE)[1:]


def test_the_differences_are_exactly_the_documented_ones(httpd):
    assert documented_rows() == list(DIFFERENT)
    expected = {case: (status, status) for status, cases in SAME.items() for case in cases}
    expected |= {case: (stock, ours) for row in DIFFERENT.values() for case, stock, ours in row}
    generated = list(generated_cases())
    cases = list(enumerate([*expected, *generated]))
    files = {f"case{number}": case.file for number, case in cases if case.file is not None}
    server = httpd(
        "".join(areas(number, case) for number, case in cases),
        files={**files, "users": user_file(dict.fromkeys(MEMBERS, "a"), "-s")},
        modules=["authn_file", "authz_groupfile"],
    )

    def answer(path, case):
        logins = {"Digest": server.digest, "raw Digest": functools.partial(raw_digest, server)}
        return logins.get(case.kind, server.basic)(path, case.user, case.password).status

    answers = {
        case: (answer(f"/file/{number}", case), answer(f"/rust_auth/{number}", case))
        for number, case in cases
    }
    # A generated case has no expectation but that we answer as stock does.
    surprises = [
        (repr(case)[:200], stock, ours)
        for case, (stock, ours) in answers.items()
        if (stock, ours) != expected.get(case, (stock, stock))
    ]
    assert surprises == []
    assert {(case.kind, answers[case][0]) for case in generated} == {
        (kind, status) for kind in ("Basic", "group") for status in (200, 401)
    }
