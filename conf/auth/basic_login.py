"""A Basic callback that keeps its users in a dict."""

import rust_auth
from rust_auth import Request, apache

# A sample: the password is "ann-demo". `rust-auth hash` makes such values.
HASHES = {"ann": "$2y$10$p9pOZ0ixjJzwj5v2sf7pZuUS/xzZwSKZ.RQ39..HzhFyE2eCNnqom"}


def authbasicprovider(req: Request, user: str, password: str) -> int:
    if user not in HASHES:
        return apache.AUTH_USER_NOT_FOUND
    if rust_auth.verify_password(password, HASHES[user]):
        return apache.AUTH_GRANTED
    return apache.AUTH_DENIED
