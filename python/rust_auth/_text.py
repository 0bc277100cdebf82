"""Conversion between httpd's bytes and Python's text, and what each kind of text may hold."""

from __future__ import annotations

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_TOKEN = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")


def decode(raw: bytes) -> str:
    """UTF-8, or else Latin-1: the rule that credentials follow."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def decode_optional(raw: bytes | None) -> str | None:
    return None if raw is None else decode(raw)


def encode(text: object, what: str) -> bytes:
    """Any text that C can hold. The errors never quote it, since it may be a password."""
    if not isinstance(text, str):
        raise TypeError(f"{what} must be a str, not {type(text).__name__}")
    if "\0" in text:
        raise ValueError(f"{what} must not hold a NUL")
    return text.encode()


def encode_line(text: object, what: str) -> bytes:
    """Text that ends up in a header or a log."""
    if isinstance(text, str) and _CONTROL.search(text):
        raise ValueError(f"{what} must not hold a control character")
    return encode(text, what)


def encode_token(text: object, what: str) -> bytes:
    encoded = encode_line(text, what)
    if not _TOKEN.fullmatch(decode(encoded)):
        raise ValueError(f"{what} must be an HTTP token, without blanks or separators")
    return encoded
