"""docker/compose.yaml: two servers with one table of users and one throttle."""

import functools
import shutil
import uuid

import pytest

from harness import PROJECT, Client, free_port, password_hash, run_tool, wait_until

FAILURES_ALLOWED = 10


@pytest.fixture
def fleet(docker):
    servers = [Client(free_port()), Client(free_port())]
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    compose = functools.partial(
        run_tool,
        *("env", "DATABASE_PASSWORD=it's a test"),
        *(f"PORT_ONE={servers[0].port}", f"PORT_TWO={servers[1].port}", *program),
        *("--file", PROJECT / "docker/compose.yaml", "--project-name", uuid.uuid4().hex),
    )
    try:
        compose("up", "--detach")
        for server in servers:
            server.wait_until_serving()
        yield compose, *servers
    finally:
        print(compose("logs", "--no-color"))
        compose("down", "--volumes")


def test_the_servers_share_users_and_blocks(fleet):
    compose, one, two = fleet
    rows = ", ".join(f"('{user}', '{password_hash('right')}')" for user in ("ann", "bob"))
    compose("exec", "-T", "postgres", "psql", "-c", f"INSERT INTO users VALUES {rows}")
    for server in one, two:
        assert "You are logged in" in server.basic("/", "ann", "right").text

    # Neither server sees enough failures to block by itself.
    for guess in range(FAILURES_ALLOWED):
        assert (one, two)[guess % 2].basic("/", "ann", f"guess {guess}").status == 401
    for server in one, two:
        server.basic("/", "ann", "one more guess")
        wait_until(lambda server=server: server.basic("/", "ann", "right").status == 429)
        assert server.basic("/", "bob", "right").status == 200
