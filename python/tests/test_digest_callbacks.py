"""Testing a Digest callback for each algorithm, without httpd."""

import hashlib

import pytest

from rust_auth.testing import FakeRequest


@pytest.mark.parametrize(
    ("algorithm", "name"), [("MD5", "md5"), ("SHA-256", "sha256"), ("SHA-512-256", "sha512_256")]
)
def test_the_request_names_the_algorithm_and_its_users_follow_it(algorithm, name):
    req = FakeRequest(digest_algorithm=algorithm, users={"ann": "pw"})
    assert (req.digest_algorithm, req.auth_type()) == (algorithm, "Digest")
    assert req.phase == "PythonAuthDigestProvider"
    assert req.get_realm_hash("ann", "R") == hashlib.new(name, b"ann:R:pw").hexdigest()


def test_the_default_is_md5_and_an_unknown_algorithm_is_an_error():
    assert FakeRequest(auth_type="Digest").digest_algorithm == "MD5"
    with pytest.raises(ValueError, match="SHA-512-256"):
        FakeRequest(digest_algorithm="sha256")
