"""The password prompt, on a real terminal."""

import os
import signal
import subprocess
import termios

import pytest

from harness import wait_until


class Terminal:
    def __init__(self, *command):
        self.master, self.slave = os.openpty()
        os.set_blocking(self.master, False)
        self.screen = b""
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *command], stdin=self.slave, stdout=self.slave, stderr=self.slave
        )

    def shows(self, text):
        try:
            self.screen += os.read(self.master, 4096)
        except BlockingIOError:
            assert self.screen or self.process.poll() is None
        return text.encode() in self.screen

    def echoes(self):
        return bool(termios.tcgetattr(self.master)[3] & termios.ECHO)

    def answer(self, prompt, keys):
        wait_until(lambda: self.shows(prompt) and not self.echoes(), prompt)
        os.write(self.master, keys.encode())

    def ends(self, status, text):
        assert self.process.wait(30) == status
        wait_until(lambda: self.shows(text), text)
        assert self.echoes()
        assert "sécret" not in self.screen.decode()

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
        os.close(self.slave)


@pytest.fixture
def terminal(command, users, request):
    def start(subcommand, *arguments):
        terminal = Terminal(command, subcommand, users, "ann", *arguments)
        request.addfinalizer(terminal.close)
        return terminal

    return start


@pytest.mark.parametrize("arguments", [[], ["--password-stdin"]])
def test_set_asks_twice_without_echo(terminal, tool, arguments):
    session = terminal("set", "--cost", "4", *arguments)
    session.answer("New password: ", "sécretx\x7f\r")
    session.answer("Repeat the password: ", "sécret\r")
    session.ends(0, "added ann")
    assert tool.accepts("ann", "sécret")


def test_verify_asks_once(terminal, tool):
    tool.set("ann", "sécret")
    session = terminal("verify")
    session.answer("Password: ", "sécret\r")
    session.ends(0, "the password is right")


def test_two_different_answers_change_nothing(terminal, users):
    session = terminal("set")
    session.answer("New password: ", "sécret\r")
    session.answer("Repeat the password: ", "other\r")
    session.ends(2, "the two passwords differ")
    assert not users.exists()


def test_ctrl_c_gives_the_echo_back(terminal, users):
    session = terminal("set")
    session.answer("New password: ", "sécret\x03")
    session.ends(-signal.SIGINT, "")
    assert not users.exists()


def test_without_a_terminal_the_error_names_the_option(tool):
    assert "use --password-stdin" in tool("set", "users", "ann", status=2).stderr
