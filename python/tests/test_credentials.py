"""Keeping passwords and hashes out of the log."""

import json

import pytest

from rust_auth._credentials import basic_credentials, redact
from rust_auth.testing import FakeRequest


def record_with(password):
    return FakeRequest(user="ann", password=password)._record


@pytest.mark.parametrize("password", ["hunter2", "pä'ss", "both'\"quotes", "back\\slash", "a\nb c"])
@pytest.mark.parametrize("quote", [str, repr, ascii, json.dumps, lambda text: repr(text.encode())])
def test_the_password_is_hidden_however_it_is_quoted(password, quote):
    shown = redact(f"bad {quote(password)}!", record_with(password))
    assert shown.translate(str.maketrans("", "", "'\"")) in ("bad [hidden]!", "bad b[hidden]!")


def test_the_header_is_hidden():
    req = FakeRequest(user="ann", password="hunter2")
    assert redact(req.headers_in["Authorization"], req._record) == "Basic [hidden]="


def test_a_short_password_is_hidden_only_as_a_word():
    assert redact("bad value 'a'", record_with("a")) == "bad value '[hidden]'"


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("$2y$04$abcdefghijklmnopqrstuuABCDEFGHIJKLMNOPQRSTUVWXYZ01234", "[hidden]"),
        ("$P$BabcdefghABCDEFGHIJKLMNOPQRSTUV", "[hidden]"),
        ("pbkdf2_sha256$260000$saltsalt$" + "A" * 43 + "=", "pbkdf2_sha256[hidden]"),
        ("{SHA}GpHWL3ymc5liWkNopqtdSjuqYHM=", "[hidden]"),
        ("{PLAIN}hunter2", "{PLAIN}[hidden]"),
        ("0123456789abcdef0123456789ABCDEF", "[hidden]"),
    ],
)
def test_a_hash_is_hidden(stored, shown):
    assert redact(f"row '{stored}'", None) == f"row '{shown}'"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("basic  YW5uOnB3", (b"ann", b"pw")),
        ("Basic YW5uOnA", (b"ann", b"p")),
        ("Basic YW5uOnB3!junk", (b"ann", b"pw")),
        ("Basic YW5uOnB3Y", (b"ann", b"pw")),
        ("Basic YW5u", (b"ann", b"")),
        ("Basic !", (b"", b"")),
    ],
)
def test_a_header_is_decoded_as_httpd_decodes_it(header, expected):
    assert basic_credentials(FakeRequest(headers={"Authorization": header})._record)[:2] == expected
