"""A Digest callback that keeps its users in a dict."""

from __future__ import annotations

from rust_auth import Request

# The hex MD5 of "user:realm:password". A sample: the password is "ann-demo".
HASHES = {("ann", "Restricted Files"): "b284455f74fb61b241db739040d30d1f"}


def get_realm_hash(req: Request, user: str, realm: str) -> str | None:
    """None stands for an unknown user, who is refused."""
    return HASHES.get((user, realm))
