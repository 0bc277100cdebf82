"""A `ThreadStackSize` that is enough for the stock modules is enough for us."""

from harness import user_file
from harness.sections import area
from harness.vectors import written_by

WRITERS = ["htpasswd -B", "htpasswd -m", "htpasswd -5", "libxcrypt NT", "doveadm ARGON2ID"]


def test_hashes_decoys_groups_the_throttle_and_python_run_on_a_small_stack(httpd):
    vectors = {f"user{number}": written_by(writer) for number, writer in enumerate(WRITERS)}
    files = {
        "users": user_file({"ann": "right"})
        + "".join(f"{name}:{vector.stored}\n" for name, vector in vectors.items()),
        "groups": f"staff: {' '.join(vectors)}\n",
        "rule.py": "def authbasicprovider(req, *login):\n    return req.check_password(*login)\n",
    }
    config = "ThreadStackSize 32768\nRustAuthThrottle 100 60\n"
    config += area(
        "/file", "AuthUserFile users", "AuthGroupFile groups", require="rust-group staff"
    )
    config += area("/python", "AuthUserFile users", "PythonAuthBasicProvider ${root}/rule.py")
    # The event MPM overflows a stack of this size by itself, with or without our module.
    server = httpd(config, files=files, without=["include"], mpm="worker")
    for name, vector in vectors.items():
        assert server.basic("/file", name, vector.password).status == 200
    assert server.basic("/file", "nobody", "wrong").status == 401
    assert server.basic("/python", "ann", "right").status == 200
