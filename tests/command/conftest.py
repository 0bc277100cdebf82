import subprocess

import pytest


class Tool:
    """Runs `rust-auth` in a folder of its own, without a terminal."""

    def __init__(self, command, folder):
        self.command = command
        self.folder = folder

    def __call__(self, *arguments, password=None, status=0, under=(), **options):
        if password is not None:
            arguments = (*arguments, "--password-stdin")
        done = subprocess.run(
            [*under, self.command, *arguments],
            input=password or "",
            cwd=self.folder,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            start_new_session=True,
            **options,
        )
        assert status in (None, done.returncode), done.stdout + done.stderr
        return done

    def set(self, user, password="secret", *, file="users", realm=None, **options):
        kind = ("--cost", "4") if realm is None else ("--realm", realm)
        return self("set", file, user, *kind, password=password, **options)

    def accepts(self, user, password, *arguments):
        done = self("verify", "users", user, *arguments, password=password, status=None)
        assert done.returncode in (0, 1), done.stderr
        return done.returncode == 0


@pytest.fixture
def tool(command, tmp_path):
    return Tool(command, tmp_path)


@pytest.fixture
def users(tmp_path):
    """The path of the file that `tool` calls `users`."""
    return tmp_path / "users"
