"""The image that serves a protected folder."""

from harness import PROTECTED, Client, free_port, run_tool, user_file


def test_serves_follows_an_edit_logs_and_stops(docker, container, folder, command):
    users = folder.write("auth/users", user_file({"ann": "a", "bob": "b"}))
    folder.write("www/index.html", PROTECTED)
    client = Client(free_port())
    server = container(
        *(f"--volume={folder.root}/{name}:/srv/{name}:ro" for name in ("auth", "www")),
        *(f"--publish=127.0.0.1:{client.port}:80", "mod-rust-auth"),
    )
    client.wait_until_serving()
    assert client.get("/").status == 401
    assert client.basic("/", "ann", "a").granted

    run_tool(command, "remove", users, "ann")
    assert client.basic("/", "ann", "a").status == 401
    assert client.basic("/", "bob", "b").granted

    docker("stop", server)
    assert docker("inspect", "--format={{.State.ExitCode}}", server) == "0"
    standard_output = docker("logs", server)
    assert "user ann not found" in standard_output
    assert '"GET / HTTP/1.1" 200' in standard_output
    assert "shutting down gracefully" in standard_output
    assert "exit signal" not in standard_output
