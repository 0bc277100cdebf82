"""The warnings of `apachectl configtest`. A login shows that each is true, and that silence is."""

import re
import shutil

import pytest

from harness import password_hash, user_file
from harness.databases import SQLite
from harness.sections import area
from harness.staging import IS_ROOT, SERVER_USER

FILE = "AuthUserFile users"
QUERY = 'AuthDBDUserPWQuery "SELECT hash FROM users WHERE name = %s"'
PATH = "PythonPath \"['${root}/code'] + sys.path\""
FOLDER = "${root}/htdocs/a"
LOGIN = "AuthType Basic\nAuthName R\nRequire valid-user"
CODE = """
import pathlib
pathlib.Path(__file__).parents[1].joinpath("run/ran").touch()
def authbasicprovider(req, user, password=""):
    return True
check_password = authbasicprovider
"""
FILES = {
    "users": user_file({"ann": "right"}),
    "groups": "staff: ann\n",
    "code/login.py": CODE,
    "elsewhere/page": "",
}


def section(tag, place, *lines):
    return "\n".join([f"<{tag} {place}>", *lines, f"</{tag}>\n"])


def alias(*lines):
    return section("AuthnProviderAlias", "rust_auth staff", *lines)


@pytest.fixture
def prepare(httpd, daemon):
    def prepare(config, **files):
        modules = ["authn_file", "alias"]
        if "DATABASE" in config:
            database = daemon(SQLite())
            database.sql(
                f"CREATE TABLE users AS SELECT 'ann' name, '{password_hash('right')}' hash"
            )
            config = config.replace("DATABASE", database.dbd)
        modules += ["dbd"] * ("DBDriver" in config)
        server = httpd(config, modules=modules, files=FILES | files, start=False)
        server.mkdir("htdocs/a")
        return server

    return prepare


def warnings(server):
    """Each warning, with the text of the lines that it names."""
    result = server.config_test()
    *warned, last = result.stdout.splitlines()
    assert (result.returncode, last) == (0, "Syntax OK")
    assert not (server.root / "run/ran").exists()
    lines = (server.root / "httpd.conf").read_text().splitlines()
    place = rf"line (\d+) of {server.root}/httpd.conf"
    assert all(text.startswith("mod_rust_auth: RA0120: ") for text in warned)
    return [re.sub(place, lambda found: f"<{lines[int(found[1]) - 1]}>", text) for text in warned]


MISTAKES = {
    "missing file": (area("/a", "AuthUserFile gone"), "gone: No such file.*<AuthUserFile gone>"),
    "folder": (area("/a", "AuthUserFile code"), "not a regular file"),
    "missing DBM file": (area("/a", "AuthDBMUserFile gone"), "<AuthDBMUserFile gone>"),
    "missing script": (area("/a", "WSGIAuthUserScript ${root}/gone"), "gone: No such file"),
    "missing group file": (
        area("/a", FILE, "AuthGroupFile gone", require="rust-group staff"),
        "<AuthGroupFile gone>",
    ),
    "no groups": (area("/a", FILE, require="rust-group staff"), "needs AuthGroupFile.*<Require"),
    "no store": (area("/a"), "no source of users.*<AuthBasicProvider rust_auth>"),
    "no store beside an unrelated one": (
        area("/a") + area("/ab", FILE) + area("${root}/htdocs/b", FILE, tag="Directory"),
        "no source of users",
    ),
    "two stores": (
        area("/a", FILE, "AuthDBMUserFile x"),
        f"several.*<AuthDBMUserFile x>, <{FILE}>",
    ),
    "a second store from the folder": (
        section("Directory", "${root}/htdocs", FILE) + area("/a", QUERY),
        "several kinds",
    ),
    "listed store without its line": (area("/a", FILE, "RustAuthProvider dbm"), "lists dbm"),
    "no mod_dbd": (area("/a", QUERY), "needs mod_dbd.*<AuthDBDUserPWQuery"),
    "no database": ("DBDriver sqlite3\n" + area("/a", QUERY), "needs DBDriver and DBDParams"),
    "quotes": ("DATABASE" + area("/a", QUERY.replace("%s", "'%s'")), "remove the quotes"),
    "missing callback": (area("/a", "PythonAuthBasicProvider code/gone.py::f"), "gone.py: No such"),
    "missing module": (area("/a", PATH, "PythonAuthBasicProvider logn"), "no module 'logn'"),
    "module without its path": (area("/a", "PythonAuthBasicProvider login"), "no module 'login'"),
    "missing rule": (area("/a", FILE, require="python gone::f"), "<Require python gone::f>"),
    "no provider line": (
        section("Location", "/a", LOGIN, FILE, PATH, "PythonAuthBasicProvider login"),
        "add 'AuthBasicProvider rust_auth'.*<PythonAuthBasicProvider login>",
    ),
    "in an alias": (alias("AuthUserFile gone") + area("/a", provider="staff"), "gone: No such"),
    "in a pattern": (area("^/a", "AuthUserFile gone", tag="LocationMatch"), "gone: No such"),
    "in a nested section": (
        section("Directory", FOLDER, "AuthUserFile gone", area("page", tag="Files")),
        "gone: No such",
    ),
    "once for all virtual hosts": (
        area("/a", "AuthUserFile gone") + 2 * section("VirtualHost", "*", "ServerName x"),
        "gone: No such",
    ),
}


@pytest.mark.parametrize(("config", "expected"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_gets_one_warning_and_the_server_still_starts(prepare, config, expected):
    server = prepare(config)
    [warning] = warnings(server)
    assert re.search(expected, warning)
    # SQLite looks for a user named "?".
    failure = 401 if "'%s'" in config else 500
    assert server.start().basic("/a/page", "ann", "right").status == failure


RIGHT = {
    "file": area("/a", FILE),
    "group": area("/a", FILE, "AuthGroupFile groups", require="rust-group staff"),
    "SQL": "DATABASE" + area("/a", QUERY.replace("%s", "'' || %s || ''")),
    "callback": area("/a", PATH, "PythonAuthBasicProvider login"),
    "callback as a file": area("/a", "PythonAuthBasicProvider code/login.py"),
    "computed path": area(
        "/a", "PythonPath \"['${root}' + '/code']\"", "PythonAuthBasicProvider login"
    ),
    "script": area("/a", "WSGIAuthUserScript ${root}/code/login.py"),
    "alias": alias(FILE) + area("/a", provider="staff"),
    "listed alias": alias(FILE) + area("/a", "RustAuthProvider staff"),
    "unlisted store": area("/a", FILE, "AuthDBMUserFile gone", "RustAuthProvider file"),
    "store in the folder": section("Directory", FOLDER, FILE) + area("/a"),
    "store in a later section": area("/a") + section("Location", "/", FILE),
    "store in a pattern": section("LocationMatch", "^/.", FILE) + area("/a"),
    "store behind an Alias": "Alias /a ${root}/htdocs/b\n"
    + section("Directory", "${root}/htdocs/b", FILE)
    + area("/a"),
    "store in the virtual host": area("/a")
    + section("VirtualHost", "*", section("Location", "/a", FILE)),
    "store in .htaccess": area(FOLDER, "AllowOverride AuthConfig", tag="Directory"),
    "provider line for inner sections": area("/", require="all granted") + area("/a", FILE),
    "other modules' sections": area("/a", FILE)
    + area("/b", "AuthUserFile gone", QUERY, provider="file")
    + area("/a/c", "AuthUserFile gone", kind="Digest", provider="file")
    + section("Location", "/a/d", "AuthType Other", "AuthUserFile gone"),
}


@pytest.mark.parametrize("config", RIGHT.values(), ids=RIGHT)
def test_a_right_configuration_gets_none(prepare, config):
    server = prepare(config)
    if "AllowOverride" in config:
        server.write("htdocs/a/.htaccess", FILE)
    for name in ("a", "b"):
        server.write(f"htdocs/{name}/page", "")
    assert warnings(server) == []
    assert server.start().basic("/a/page", "ann", "right").status == 200


def test_a_provider_line_that_leads_past_the_sections_own_callback(prepare):
    callback = "PythonAuthBasicProvider code/login.py"
    config = area("/a", FILE, callback, provider="file")
    config += area("/b", callback) + area("/b/stock", FILE, provider="file")
    [warning] = warnings(prepare(config))
    assert "is never asked, as AuthBasicProvider does not name rust_auth" in warning


@pytest.mark.parametrize(
    ("folder", "name", "expected"), [("one", "other", 1), ("two", "site", 1), ("one", "site", 0)]
)
def test_two_django_projects(prepare, folder, name, expected):
    def project(place, folder, name):
        option = f"PythonOption DJANGO_SETTINGS_MODULE {name}.settings"
        callback = "PythonAuthBasicProvider rust_auth.django"
        return area(place, PATH.replace("code", folder), option, callback)

    files = dict.fromkeys(["one/site/settings.py", "two/site/settings.py"], "")
    found = warnings(prepare(project("/a", "one", "site") + project("/b", folder, name), **files))
    assert ["one Django project" in warning for warning in found] == [True] * expected


@pytest.mark.skipif(not IS_ROOT, reason="only root can be another user than the server")
@pytest.mark.parametrize("closed", ["secret", "secret/users"])
def test_a_file_is_read_with_the_rights_of_the_servers_user(prepare, closed):
    server = prepare(area("/a", "AuthUserFile secret/users"), **{"secret/users": FILES["users"]})
    server.path(closed).chmod(0o750)
    [warning] = warnings(server)
    assert "secret/users: Permission denied" in warning
    shutil.chown(server.path(closed), group=SERVER_USER)
    assert warnings(server) == []
