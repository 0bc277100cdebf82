"""The harness against stock modules: its clients work, and its automatic checks can fail."""

import os
import signal

import pytest

from harness import PROTECTED, user_file, wait_until
from harness.metrics import Metrics

STOCK = {"modules": ["authn_file", "authn_dbm", "env"], "without": ["rust_auth"]}
CONFIG = """
<Location />
    AuthName R
    AuthUserFile users
    Require valid-user
    SetEnv COLOUR "<green>"
</Location>
<Location /basic>
    AuthType Basic
</Location>
<Location /digest>
    AuthType Digest
    AuthUserFile digests
</Location>
<Location /form>
    AuthType Form
</Location>
<Location /dbm>
    AuthType Basic
    AuthBasicProvider dbm
    AuthDBMUserFile users.db
</Location>
"""


@pytest.fixture(scope="module")
def server(module_httpd):
    return module_httpd(CONFIG, files={"users": user_file({"änn": "secret"})}, **STOCK)


def test_a_granted_response_shows_user_and_variables(server):
    response = server.basic("/basic/any/page", "änn", "secret", source="127.0.0.9")
    assert response.user == "änn"
    assert response.variables["COLOUR"] == "<green>"
    assert response.variables["REMOTE_ADDR"] == "127.0.0.9"


def test_a_mark_hides_earlier_log_lines(server):
    server.basic("/basic", "early", "x")
    log = server.log.mark()
    assert server.basic("/basic", "late", "x").status == 401
    assert "late" in log.wait_for("AH01618")
    assert "early" not in log


@pytest.mark.parametrize("client", ["curl", "requests"])
def test_digest_clients(server, client):
    server.htdigest("digests", "R", "bob", "secret")
    assert server.digest("/digest", "bob", "secret", client=client).user == "bob"
    assert server.digest("/digest", "bob", "wrong", client=client).status == 401


def test_htdbm_adds_users(server):
    for user in "ann", "bob":
        server.htdbm("users.db", user, "secret")
    assert server.basic("/dbm", "ann", "secret").granted


def test_a_refusal_with_the_protected_page_fails(httpd):
    server = httpd(f'ErrorDocument 401 "{PROTECTED}"\n{CONFIG}', **STOCK)
    with pytest.raises(AssertionError, match="protected page"):
        server.get("/basic")


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGSEGV])
def test_a_dead_child_fails(httpd, death):
    server = httpd(mpm="prefork", limits={"core": 0}, **STOCK)
    victim = server.children()[0]
    os.kill(victim, death)
    wait_until(lambda: victim not in server.children())
    with pytest.raises(AssertionError, match="a child died"):
        server.stop()


def test_a_bad_configuration_is_reported(httpd):
    server = httpd("Nonsense", start=False, **STOCK)
    assert "Invalid command 'Nonsense'" in server.config_test().stdout
    with pytest.raises(RuntimeError, match="Invalid command 'Nonsense'"):
        server.start()


def test_metrics_are_summed_by_label():
    metrics = Metrics.parse('# HELP n\nn{a="1",b="x"} 2\nn{a="2",b="x"} 3\nnn 7\n')
    assert (metrics.total("n"), metrics.total("n", a="2"), metrics["nn"]) == (5, 3, 7)


def test_form_client(server):
    assert server.form("/form", "änn", "secret").user == "änn"
    assert server.form("/form", "änn", "wrong").status == 401
