"""The credentials that a client sent, and keeping them out of the log."""

from __future__ import annotations

import base64
import json
import re
from typing import NamedTuple

from ._host import Record, host
from ._text import decode

HIDDEN = "[hidden]"
# Crypt's, Django's and Werkzeug's forms; Dovecot's and OpenLDAP's; MySQL's; a Digest hash.
_HASH = re.compile(
    r"\$[\w-]{1,16}\$[\w./$,=+-]{20,}"
    r"|\$[\w./+-]{6,64}\$[\w./+=]{20,}"
    r"|(?<=\{PLAIN\})[^\s'\"]+"
    r"|\{[A-Z][A-Z0-9.-]{2,20}\}[\w./+=]{20,}"
    r"|\*[0-9A-F]{40}"
    r"|(?<![\w/.-])(?:[0-9a-fA-F]{32}){1,2}(?![\w/-])"
)
# A password this short is also a part of many harmless words.
_SHORT = 3


class Basic(NamedTuple):
    user: bytes
    password: bytes
    token: bytes


def basic_credentials(record: Record) -> Basic | None:
    wanted = b"proxy-authorization" if record.get("is_forward_proxy") else b"authorization"
    for name, value in record.rows("headers_in").entries():
        words = value.split()
        if name.lower() == wanted and len(words) > 1 and words[0].lower() == b"basic":
            # httpd decodes up to the first byte that is not base64, padded or not.
            token = re.split(rb"[^A-Za-z0-9+/]", words[1])[0]
            whole = token[:-1] if len(token) % 4 == 1 else token
            text = base64.b64decode(whole + b"==").partition(b"\0")[0]
            user, _, password = text.partition(b":")
            return Basic(user, password, token)
    return None


def redact(text: str, record: Record | None) -> str:
    """Hides the request's password, however Python quotes it, and whatever looks like a hash."""
    secrets = {host.current_password()}
    if record is not None and (basic := basic_credentials(record)):
        secrets |= {basic.password, basic.token}
    forms = {form for secret in secrets if secret for form in _forms(secret)}
    text = _HASH.sub(HIDDEN, text)
    for form in sorted(forms, key=len, reverse=True):
        if len(form) > _SHORT:
            text = text.replace(form, HIDDEN)
        elif form in text:
            text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, text)
    return text


def _forms(secret: bytes) -> set[str]:
    text = decode(secret)
    quoted = {repr(text)[1:-1], ascii(text)[1:-1], json.dumps(text)[1:-1]}
    as_bytes = {repr(secret)[2:-1], repr(text.encode())[2:-1]}
    forms = {text, *quoted, *as_bytes}
    # Inside a longer string with both kinds of quote, repr escapes the single one.
    return forms | {form.replace("'", "\\'") for form in forms}
