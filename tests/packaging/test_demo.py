"""`make demo`, which also runs every example in conf/*.conf."""

import os
import pty
import re
import signal
import subprocess
from urllib.parse import urlsplit

import pytest

from harness import MODULE, PROJECT, Client, run_tool

EXAMPLES = list(PROJECT.glob("conf/*.conf"))


def test_without_a_terminal_it_shows_each_example_and_exits():
    output = run_tool("make", "-C", PROJECT, "--assume-old=build", "demo")
    assert len(EXAMPLES) >= 4
    for example in EXAMPLES:
        assert re.search(rf"conf/{example.name} .*\n.* 200 let in\n.* 401 refused\n", output)


def test_a_wrong_answer_fails_it(folder, monkeypatch):
    for name in "conf", "scripts", "tests/harness":
        folder.copy(PROJECT / name, name)
    folder.write("conf/auth/groups", "staff: ann bob\n")
    monkeypatch.setenv("RUST_AUTH_MODULE", str(MODULE))
    with pytest.raises(RuntimeError, match="200 WRONG ANSWER"):
        run_tool("/usr/bin/python3", folder.root / "scripts/demo.py")


def test_on_a_terminal_it_serves_until_interrupted():
    ours, terminal = pty.openpty()
    command = ["/usr/bin/python3", PROJECT / "scripts/demo.py"]
    with subprocess.Popen(command, stdin=terminal, stdout=terminal) as demo, open(ours) as screen:
        os.close(terminal)
        try:
            output = ""
            while "Ctrl-C" not in output:
                output += screen.readline()
            client = Client(urlsplit(re.search(r"http://\S+", output)[0]).port)
            assert client.basic("/basic-file", "ann", "ann-demo").granted
            demo.send_signal(signal.SIGINT)
            assert demo.wait(30) == 0
        finally:
            demo.terminate()
    with pytest.raises(ConnectionRefusedError):
        client.get("/")
