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
    others = [f"user{number:07}:R:{number:032x}\n" for number in range(999_999)]
    files = {"one": one, "mid": "".join(others[:99]) + one, "big": "".join(others) + one}
    sections = [area("/one-sha", "AuthUserFile one", "RustAuthDigest SHA-256", kind="Digest")]
    for name in files:
        file = f"AuthUserFile {name}"
        sections.append(area(f"/{name}-md5", file, "RustAuthDigest MD5", kind="Digest"))
        sections.append(area(f"/{name}-stk", file, kind="Digest", provider="file"))
    modules = ["authn_file", "auth_digest"]
    with one_core(), serving(sections, files=files, modules=modules) as server:
        for title, ours, other, noise in [
            ("MD5 and one user, against mod_auth_digest", "/one-md5", "/one-stk", 0),
            ("… with SHA-256 on our side", "/one-sha", "/one-stk", 0),
            ("… with MD5 and the last of 100 users", "/mid-md5", "/mid-stk", 0),
            ("The last of 1,000,000 users, against the only one", "/big-md5", "/one-md5", 0.02),
        ]:
            result = compare(server, _login(server, ours), _login(server, other))
            table.add_comparison(title, result, 1, noise)
    return table
