"""LDAP behind `RustAuthProvider`, and a Subversion client in front."""

import subprocess

import pytest

from harness import Slapd, ha1, user_file

CONFIG = """
LDAPSharedCacheSize 0
LDAPRetries 0
<AuthnProviderAlias file stock>
    AuthUserFile stock-users
</AuthnProviderAlias>
<Location /private>
    AuthType Basic
    AuthName Area
    AuthBasicProvider rust_auth
    AuthDigestProvider rust_auth
    AuthUserFile users
    AuthLDAPURL "{url},mail"
    AuthLDAPRemoteUserAttribute mail
    RustAuthProvider file ldap
    Require valid-user
</Location>
<Location /private/cached>
    RustAuthProvider ldap
    RustAuthCacheResults 60
</Location>
<Location /private/cached/other-directory>
    AuthLDAPURL "{url},mail?sub?(uid=bob)"
</Location>
<Location /private/cached/bob-only>
    Require ldap-user bob
    AuthLDAPURL "{url}"
</Location>
<Location /private/digest>
    AuthType Digest
</Location>
<Location /private/digest/stock>
    RustAuthProvider stock
</Location>
"""


@pytest.fixture
def directory(daemon):
    return daemon(Slapd({"ann": "right", "bob": "right"}))


@pytest.fixture
def server(httpd, directory):
    files = {
        "users": user_file({"local": "right"}),
        "stock-users": f"dan:Area:{ha1('dan', 'Area', 'right')}\nempty:Area:\n",
    }
    modules = ["ldap", "authnz_ldap", "authn_file"]
    return httpd(CONFIG.format(url=directory.url), files=files, modules=modules, mpm="prefork")


def binds(directory):
    return len(directory.log.lines(r'BIND dn="uid=ann.* method='))


def test_ldap_answers_after_our_file(server, directory):
    assert server.basic("/private", "local", "right").user == "local"
    assert server.basic("/private", "ann", "right").user == "ann@example.org"
    assert server.basic("/private", "ann", "wrong").status == 401
    assert server.basic("/private", "nobody", "right").status == 401
    assert binds(directory) == 2


def test_a_stopped_directory_is_a_fault(server, directory):
    directory.stop()
    assert server.basic("/private", "ann", "right").status == 500
    assert "RA0111: the provider 'ldap' failed" in server.log


def test_cached_results_bind_once_for_all_children(server, directory):
    with server.connection() as first, server.connection() as second:
        for connection in (first, second, first):
            response = server.basic("/private/cached", "ann", "right", over=connection)
            assert response.user == response.variables["AUTHENTICATE_MAIL"] == "ann@example.org"
    assert binds(directory) == 1
    assert server.basic("/private/cached/other-directory", "ann", "right").status == 401


def test_ldap_rules_still_apply_after_a_hit(server):
    for _ in range(2):
        assert server.basic("/private/cached/bob-only", "bob", "right").granted
        assert server.basic("/private/cached/bob-only", "ann", "right").status == 401


def test_digest_through_another_provider(server):
    assert server.digest("/private/digest/stock", "dan", "right").granted
    assert server.digest("/private/digest/stock", "empty", "").status == 500
    assert "not 32 hex digits" in server.log
    assert server.digest("/private/digest", "ann", "right").status == 500
    assert "the provider 'ldap' does not serve Digest" in server.log


def test_a_subversion_checkout_costs_one_hash(httpd, tmp_path):
    config = """
    <Location /svn>
        DAV svn
        SVNPath ${root}/repository
        AuthType Basic
        AuthName Subversion
        AuthBasicProvider rust_auth
        AuthUserFile users
        Require valid-user
    </Location>
    """
    server = httpd(config, files={"users": user_file({"ann": "right"})}, modules=["dav", "dav_svn"])

    def svn(*arguments, password="right"):
        options = ["--non-interactive", "--no-auth-cache", "--config-dir", tmp_path / "config"]
        login = ["--username", "ann", "--password", password]
        return subprocess.run(["svn", *options, *login, *arguments], capture_output=True, text=True)

    (tmp_path / "tree").mkdir()
    for number in range(30):
        (tmp_path / "tree" / f"file{number}").write_text(str(number))
    subprocess.run(["svnadmin", "create", server.path("repository")], check=True)
    svn("import", "-m", "Start", tmp_path / "tree", server.path("repository").as_uri())
    url = f"http://127.0.0.1:{server.port}/svn"

    assert svn("checkout", url, tmp_path / "copy").returncode == 0
    assert (tmp_path / "copy/file29").read_text() == "29"
    figures = server.metrics()
    assert figures.total("rust_auth_hashes_total") == 1
    assert figures.total("rust_auth_cache_hits_total") > 1
    assert "Authentication failed" in svn("list", url, password="wrong").stderr
