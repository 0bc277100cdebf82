"""What the tests of our Digest front end share."""

from harness import sections
from harness.digest import ALGORITHMS, digest_file

FILES = {"users": digest_file({"ann": "right", "bob": "right", "jörg": "pä"})}
EVERY = " ".join(ALGORITHMS)


def area(path, *lines, offer="SHA-256", users="users", **options):
    source = [f"AuthUserFile {users}"] if users else []
    return sections.area(path, f"RustAuthDigest {offer}", *source, *lines, kind="Digest", **options)
