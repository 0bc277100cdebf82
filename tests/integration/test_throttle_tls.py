"""`rediss://` against a real Redis, whose certificate is always verified."""

import pytest

from harness import Folder, Redis, free_port, run_tool
from integration.guessing import LIMIT, Visitor, area, files


@pytest.fixture(scope="module")
def certificates():
    folder = Folder()

    def make(name, *more):
        key, certificate = (folder.root / f"{name}.{kind}" for kind in ("key", "pem"))
        command = ["openssl", "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        run_tool(*command, "-keyout", key, "-out", certificate, *more)
        key.chmod(0o644)

    make("ca")
    make("stranger")
    signed = ["-CA", folder.root / "ca.pem", "-CAkey", folder.root / "ca.key"]
    leaf = ["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=DNS:localhost"]
    make("redis", *signed, *leaf)
    yield folder.root
    folder.remove()


@pytest.fixture(scope="module")
def redis(module_daemon, certificates):
    port = free_port()
    options = ["--tls-port", str(port), "--tls-auth-clients", "no"]
    options += ["--tls-cert-file", f"{certificates}/redis.pem"]
    redis = module_daemon(Redis(*options, "--tls-key-file", f"{certificates}/redis.key"))
    redis.tls_port = port
    return redis


@pytest.mark.parametrize(
    ("host", "own_ca", "system_ca", "complaint"),
    [
        ("localhost", "ca", "stranger", None),
        ("localhost", None, "ca", None),
        ("127.0.0.1", "ca", "ca", "not valid for name"),
        ("localhost", "stranger", "ca", "UnknownIssuer"),
        ("localhost", None, "stranger", "UnknownIssuer"),
    ],
)
def test_only_a_verified_redis_is_told_of_failures(
    httpd, redis, certificates, host, own_ca, system_ca, complaint
):
    url = f"rediss://{host}:{redis.tls_port}/0"
    url += f"?cacert={certificates}/{own_ca}.pem" if own_ca else ""
    config = f"RustAuthThrottle {LIMIT} 300\nRustAuthThrottleStore {url}\n{area('/basic')}"
    env = {"SSL_CERT_FILE": f"{certificates}/{system_ca}.pem"}
    server = httpd(config, files=files(), env=env)
    redis.cli("FLUSHALL")
    visitor = Visitor(server)
    visitor.fail("/basic")
    assert visitor.basic("/basic", "ann", "right").status == 429
    counts = [redis.cli("GET", key) for key in redis.cli("KEYS", "rust_auth:300:*").split()]
    assert counts == ([] if complaint else [str(LIMIT)] * 2)
    assert [complaint in line for line in server.log.lines("RA0610")] == [True] * bool(complaint)


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("rediss://:hunter2@localhost/#insecure", "always verified"),
        ("rediss://:hunter2@localhost/?ssl_cert_reqs=none", "always verified"),
        ("rediss://:hunter2@localhost/?cacert=ca.pem", "must be absolute"),
        ("rediss://:hunter2@localhost/?cacert=${root}/missing", "No such file"),
        ("rediss://:hunter2@localhost/?cacert=${root}/httpd.conf", "holds no certificate"),
        ("redis://:hunter2@localhost/?cacert=${root}/ca.pem", "no effect without TLS"),
    ],
)
def test_a_doubtful_url_is_refused_at_the_start(httpd, url, complaint):
    result = httpd(f"RustAuthThrottleStore {url}", start=False).config_test()
    assert result.returncode != 0
    assert complaint in result.stdout
    assert "hunter2" not in result.stdout
