"""Digest logins with our replay check, beside mod_auth_digest without one."""

from harness import Httpd, digest
from harness.sections import area
from paired import Login, compare, one_core
from report import Table
from sites import PASSWORD, USER, serving


def _login(server: Httpd, path: str) -> Login:
    """Each request has the next count of one nonce."""
    session = digest.session(server, path, USER, PASSWORD)
    return Login(path, USER, PASSWORD, 200, lambda: session.header(path)["Authorization"].decode())


def repeated() -> Table:
    table = Table("Repeated Digest login", "rust_auth", "The other", "Our speed")
    one = digest.digest_file({USER: PASSWORD})
    others = "".join(f"user{number:07}:R:{number:032x}\n" for number in range(999_999))
    sections = [
        area("/stk", "AuthUserFile one", kind="Digest", provider="file"),
        area("/md5", "AuthUserFile one", "RustAuthDigest MD5", kind="Digest"),
        area("/sha", "AuthUserFile one", "RustAuthDigest SHA-256", kind="Digest"),
        area("/big", "AuthUserFile big", "RustAuthDigest MD5", kind="Digest"),
    ]
    files, modules = {"one": one, "big": others + one}, ["authn_file", "auth_digest"]
    with one_core(), serving(sections, files=files, modules=modules) as server:
        for title, ours, other, noise in [
            ("MD5, against mod_auth_digest", "/md5", "/stk", 0),
            ("SHA-256, against mod_auth_digest with MD5", "/sha", "/stk", 0),
            ("The last of 1,000,000 users, against the only one", "/big", "/md5", 0.02),
        ]:
            result = compare(server, _login(server, ours), _login(server, other))
            table.add_comparison(title, result, 1, noise)
    return table
