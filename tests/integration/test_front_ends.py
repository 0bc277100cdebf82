"""The provider behind each of httpd's front ends, under each MPM, and through restarts."""

import pytest

from harness import ha1, user_file

USERS = user_file({"ann": "right"}) + f"dan:Digest Area:{ha1('dan', 'Digest Area', 'right')}\n"

CONFIG = """
<AuthnProviderAlias rust_auth partners>
    AuthUserFile partners
</AuthnProviderAlias>
<Location />
    AuthName "Digest Area"
    AuthUserFile users
</Location>
<Location /basic>
    AuthType Basic
    AuthBasicProvider rust_auth
    Require valid-user
</Location>
<Location /basic/old-name>
    AuthBasicProvider mod_python
</Location>
<Location /basic/md5>
    AuthBasicUseDigestAlgorithm MD5
</Location>
<Location /basic/chain>
    AuthBasicProvider rust_auth partners anon
    Anonymous guest ann
</Location>
<Location /basic/broken>
    AuthBasicProvider rust_auth anon
    Anonymous *
    AuthUserFile missing
</Location>
<Location /basic/broken/lenient>
    AuthBasicAuthoritative Off
</Location>
<Location /digest>
    AuthType Digest
    AuthDigestProvider rust_auth partners
    Require valid-user
</Location>
<LocationMatch ^/(form|login)>
    AuthFormProvider rust_auth
    Session On
    SessionCookieName session path=/
</LocationMatch>
<Location /form>
    AuthType Form
    Require valid-user
</Location>
<Location /login>
    SetHandler form-login-handler
    AuthFormLoginSuccessLocation /form
</Location>
"""
FILES = {
    "users": USERS,
    "partners": user_file({"pat": "right"})
    + f"pam:Digest Area:{ha1('pam', 'Digest Area', 'right').upper()}\n",
}


@pytest.fixture(scope="module")
def server(module_httpd):
    return module_httpd(CONFIG, files=FILES, modules=["authn_anon"])


def test_logins_work_under_each_mpm_and_through_restarts(httpd, mpm):
    server = httpd(CONFIG, files=FILES, modules=["authn_anon"], mpm=mpm)
    for step in (lambda: None, server.graceful, server.restart):
        step()
        assert server.basic("/basic", "ann", "right").user == "ann"
        assert server.basic("/basic", "ann", "wrong").status == 401
        assert server.digest("/digest", "dan", "right").user == "dan"
        assert server.digest("/digest", "dan", "wrong").status == 401


def test_httpd_logs_its_own_lines_for_refusals(server):
    log = server.log.mark()
    assert server.get("/basic").status == 401
    assert server.basic("/basic", "ann", "not-this-one").status == 401
    assert server.basic("/basic", "nobody", "not-this-one").status == 401
    assert len(log.lines("AH01617")) == len(log.lines("AH01618")) == 1
    assert "not-this-one" not in log


def test_the_provider_is_also_called_mod_python(server):
    assert server.basic("/basic/old-name", "ann", "right").granted
    assert server.basic("/basic/old-name", "ann", "wrong").status == 401


@pytest.mark.parametrize("client", ["curl", "requests"])
def test_digest(server, client):
    assert server.digest("/digest", "dan", "right", client=client).user == "dan"
    assert server.digest("/digest", "pam", "right", client=client).user == "pam"
    for user, password in [("dan", "wrong"), ("dan", ""), ("nobody", "right"), ("ann", "right")]:
        assert server.digest("/digest", user, password, client=client).status == 401


def test_basic_through_the_digest_algorithm_compares_the_password(server):
    assert server.basic("/basic/md5", "dan", "right").granted
    for user, password in [("dan", "wrong"), ("ann", "right"), ("ann", "wrong")]:
        assert server.basic("/basic/md5", user, password).status == 401


def test_only_an_unknown_user_reaches_later_providers(server):
    assert server.basic("/basic/chain", "pat", "right").user == "pat"
    assert server.basic("/basic/chain", "guest", "a@b.c").user == "guest"
    assert server.basic("/basic/chain", "ann", "a@b.c").status == 401
    assert server.basic("/basic", "pat", "right").status == 401


@pytest.mark.parametrize("path", ["/basic/broken/page", "/basic/broken/lenient"])
def test_a_fault_stops_the_chain_and_is_logged_once(server, path):
    log = server.log.mark()
    assert server.basic(path, "guest", "a@b.c").status == 500
    assert len(log.lines(r"RA0201: .*AuthUserFile .*/missing: No such file")) == 1


@pytest.mark.parametrize(("path", "status"), [("/form", 200), ("/login", 302)])
def test_a_form_login_starts_a_session(server, path, status):
    assert server.form(path, "ann", "wrong").status == 401
    login = server.form(path, "ann", "right")
    assert login.status == status
    cookie = login.headers["Set-Cookie"].split(";")[0]
    assert server.get("/form", headers={"Cookie": cookie}).user == "ann"
    assert server.get("/form", headers={"Cookie": cookie.replace("right", "wrong")}).status == 401


def test_a_name_cannot_forge_a_log_line(httpd):
    server = httpd(CONFIG, files={"users": "a%s\x1b[m:{PLAIN}x\n"}, modules=["authn_anon"])
    assert server.basic("/basic", "a%s\x1b[m", "y").status == 401
    assert server.log.lines(r"RA0303: user 'a%s\\x1b\[m'")
    assert "\x1b" not in server.log


def test_htaccess(httpd):
    rules = "AuthType Basic\nAuthName x\nAuthBasicProvider rust_auth\nAuthUserFile users\n"
    server = httpd(
        "<Directory ${root}/htdocs>\nAllowOverride AuthConfig\n</Directory>",
        files={"users": USERS, "htdocs/area/.htaccess": rules + "Require valid-user\n"},
    )
    assert server.basic("/area/page", "ann", "right").user == "ann"
    assert server.basic("/area/page", "ann", "wrong").status == 401


def test_a_panic_is_a_logged_500_and_the_child_lives(httpd, fault_module, mpm):
    rule = """
    <Location /basic/rule>
        AuthGroupFile /dev/null
        <RequireAll>
            Require valid-user
            Require not rust-group banned
        </RequireAll>
    </Location>
    """
    files = {"users": USERS + user_file({"panic": "right", "panic-later": "right"})}
    server = httpd(CONFIG + rule, files=files, modules=["authn_anon"], module=fault_module, mpm=mpm)
    assert server.basic("/basic/chain", "panic", "right").status == 500
    assert server.digest("/digest", "panic", "right").status == 500
    assert server.basic("/basic/rule", "panic-later", "right").status == 500
    assert len(server.log.lines(r"RA0001: internal error: panic at src/module/.*injected")) == 3
    assert server.basic("/basic/rule", "ann", "right").granted


def test_a_build_without_python_refuses_callbacks(httpd, fault_module):
    config = CONFIG + "<Location /basic/code>\nPythonAuthBasicProvider rule\n</Location>"
    server = httpd(config, files=FILES, modules=["authn_anon"], module=fault_module)
    assert server.basic("/basic/code", "ann", "right").status == 500
    assert "built without the python feature" in server.log
    assert b"libpython" not in fault_module.read_bytes()
