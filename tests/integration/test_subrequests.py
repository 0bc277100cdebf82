"""An answer serves a subrequest, a redirect or a later request only where nobody can tell."""

import pytest

from harness import Slapd, user_file
from harness.sections import area

CODE = """
import os

def count(req):
    with open(os.path.join(req.get_options()["root"], "calls"), "a") as calls:
        calls.write(".")

def through(req, user, password):
    count(req)
    return req.check_password(user, password)

def with_badge(req, user, password):
    count(req)
    req.notes["banned"] = "yes" if user == "eve" else "no"
    return True

def not_banned_at_the_index(req, user):
    return not (req.uri.endswith("index.html") and req.notes.get("banned") == "yes")

def own_folder(req, user):
    return req.uri.startswith(f"/dav/{user}")
"""
PYTHON = "PythonPath \"['${root}/code']\"\nPythonOption root ${root}\n"
FILES = {"code/rules.py": CODE, "users": user_file({"ann": "right", "eve": "right"})}
NOT_EVE = "<RequireAll>\nRequire valid-user\nRequire not ldap-attribute sn=eve\n</RequireAll>"


def calls(server):
    count = server.path("calls").stat().st_size
    server.write("calls", "", writable=True)
    return count


@pytest.fixture(scope="module")
def ldap_server(module_httpd, module_daemon):
    directory = module_daemon(Slapd({"ann": "right", "eve": "right"}))
    ldap = f'AuthLDAPURL "{directory.url},mail"\nAuthLDAPRemoteUserAttribute mail'
    sources = {
        "listed": "RustAuthProvider ldap",
        "aliased": "RustAuthProvider directory",
        "callback": "RustAuthProvider ldap\nPythonAuthBasicProvider rules::through",
    }
    config = f"{PYTHON}<AuthnProviderAlias ldap directory>\n{ldap}\n</AuthnProviderAlias>\n"
    config += "<AuthzProviderAlias ldap-attribute is-ann sn=ann>\n</AuthzProviderAlias>\n"
    files = dict(FILES)
    for name, source in sources.items():
        lines = (ldap, source, "RustAuthCacheResults 60")
        config += area(f"/{name}-not", *lines, NOT_EVE, require="all denied")
        config += area(f"/{name}-is", *lines, require="ldap-attribute sn=ann")
        config += area(f"/{name}-alias", *lines, require="is-ann")
        files |= {f"htdocs/{name}-{rule}/index.html": "" for rule in ("not", "is", "alias")}
    server = module_httpd(config, files=files, modules=["ldap", "authnz_ldap", "dir", "wsgi"])
    server.write("calls", "", writable=True)
    return server


@pytest.mark.parametrize("source", ["listed", "aliased", "callback"])
@pytest.mark.parametrize("rule", ["not", "is", "alias"])
@pytest.mark.parametrize("page", ["index.html", ""])
def test_ldap_rules_see_what_a_real_call_leaves(ldap_server, source, rule, page):
    path = f"/{source}-{rule}/{page}"
    statuses = [ldap_server.basic(path, user, "right").status for user in ["ann", "eve"] * 2]
    assert statuses == [200, 401] * 2


def test_a_callback_in_front_of_ldap_still_runs_once_for_a_request(ldap_server):
    calls(ldap_server)
    assert ldap_server.basic("/callback-is/", "ann", "right").status == 200
    assert calls(ldap_server) == 1


@pytest.mark.parametrize("method", ["COPY", "MOVE"])
@pytest.mark.parametrize("kind", ["rule", "rule in .htaccess"])
def test_a_python_rule_is_asked_about_a_webdav_destination(httpd, kind, method):
    source, rule = "AuthUserFile users", "python rules::own_folder"
    config = PYTHON + "DavLockDB run/locks\n<Location /dav>\nDav On\n</Location>\n"
    files = dict(FILES)
    section = area("${root}/htdocs/dav", source, require=rule, tag="Directory")
    if kind == "rule":
        config += section
    else:
        config += "<Directory ${root}/htdocs>\nAllowOverride All\nRustAuthHtaccessPython On\n"
        config += "</Directory>\n"
        files["htdocs/dav/.htaccess"] = "\n".join(section.splitlines()[1:-1])
    server = httpd(config, files=files, modules=["dav", "dav_fs"])
    server.mkdir("htdocs/dav", writable=True)
    for user in ("ann", "bob"):
        server.mkdir(f"htdocs/dav/{user}", writable=True)
        server.write(f"htdocs/dav/{user}/notes", user, writable=True)

    def send(target):
        headers = {"Destination": f"http://127.0.0.1:{server.port}/dav/{target}"}
        return server.request(method, "/dav/ann/notes", auth=("ann", "right"), headers=headers)

    assert send("bob/notes").status == 401
    assert server.path("htdocs/dav/bob/notes").read_text() == "bob"
    assert send("ann/copy").status == 201

    source, target = (
        server.write(f"htdocs/dav/{user}.txt", user, writable=True) for user in ("ann", "bob")
    )
    headers = {"Destination": server.url("/dav/bob.txt")}
    assert (
        server.request(method, "/dav/ann.txt", auth=("ann", "right"), headers=headers).status == 401
    )
    assert (source.read_text(), target.read_text()) == ("ann", "bob")


def test_a_rule_sees_the_notes_of_a_callback_that_ran_once(httpd):
    callback = "PythonAuthBasicProvider rules::with_badge"
    config = PYTHON + area("/area", callback, require="python rules::not_banned_at_the_index")
    server = httpd(config, files={**FILES, "htdocs/area/index.html": ""}, modules=["dir"])
    server.write("calls", "", writable=True)
    assert server.basic("/area/", "ann", "right").status == 200
    assert calls(server) == 1
    assert server.basic("/area/", "eve", "right").status == 401


def test_without_python_rules_httpd_still_skips_subrequests(httpd):
    config = area("${root}/htdocs/area", "AuthUserFile users", "Options +Indexes", tag="Directory")
    files = {**FILES, **{f"htdocs/area/file{number}": "" for number in range(5)}}
    server = httpd(
        config, files=files, modules=["autoindex", "dir"], log_level="warn authz_core:debug"
    )
    assert server.basic("/area/", "ann", "right").text.count('href="file') == 5
    assert len(server.log.lines("result of Require valid-user : granted")) == 1


SCRIPT = """
import mod_wsgi

def check_password(environ, user, password):
    return mod_wsgi.application_group if password == "right" else False

def groups_for_user(environ, user):
    return [f'of "{mod_wsgi.application_group}"']
"""


def test_a_script_with_an_application_group_is_handed_to_mod_wsgi(httpd):
    lines = [
        f"WSGIAuth{role}Script ${{root}}/own.py application-group=own" for role in ("User", "Group")
    ]
    config = area("/member", *lines, require="rust-group x 'of \"own\"'")
    config += area("/stranger", *lines, require="rust-group x")
    # mod_wsgi 4.9 can hang while it destroys an interpreter.
    config += "WSGIDestroyInterpreter Off\n"
    server = httpd(config, files={"own.py": SCRIPT}, modules=["wsgi"])
    assert server.basic("/member", "ann", "right").user == "own"
    assert server.basic("/member", "ann", "wrong").status == 401
    assert server.basic("/stranger", "ann", "right").status == 401
