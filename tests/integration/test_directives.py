"""Reading the configuration: bad values, shared directives, and the reference in docs/."""

import re

import pytest

from harness import PROJECT, user_file

OWNERS = ["authn_file", "authn_dbm", "dbd", "authn_dbd", "authz_groupfile", "wsgi", "python"]


def in_section(line):
    return f"<Location />\n{line}\n</Location>"


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ("RustAuthCache soon", "RustAuthCache: 'soon' is not Off or a number of seconds"),
        ("RustAuthCache -1", "'-1' is not Off or a number"),
        ("RustAuthCacheSize 0", "'0' is not a number of entries from 1 to"),
        ("<VirtualHost *>\nRustAuthCacheSize 5\n</VirtualHost>", "cannot occur within <Virt"),
        ("RustAuthCacheResults 5", "RustAuthCacheResults not allowed"),
        ("RustAuthWeakHashes Maybe", "'Maybe' is not Allow, Warn or Deny"),
        ("RustAuthThrottle 10", "give the number of failures and of seconds, or Off"),
        ("RustAuthThrottle 0 60", "'0' is not a number of failures"),
        (
            "<AuthnProviderAlias rust_auth a>\nRustAuthThrottle 1 60\n</AuthnProviderAlias>",
            "RustAuthThrottle: it would have no effect in an alias",
        ),
        ("RustAuthThrottleStore http://:secret@localhost", "RustAuthThrottleStore: "),
        ("RustAuthHtaccessPython perhaps", "must be On or Off"),
        (in_section("PythonAuthBasicProvider a::"), "'a::' is not module or module::object"),
        (in_section("RustAuthProvider file lpad"), "RA0107: RustAuthProvider names 'lpad'"),
        (in_section("Require rust-group"), "name at least one group"),
        (in_section("Require rust-group %{NO_SUCH}"), "Require rust-group: "),
        (in_section("Require python module"), "give one module::function"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(httpd, config, complaint):
    result = httpd(config, start=False).config_test()
    assert result.returncode != 0
    assert complaint in result.stdout
    assert "secret" not in result.stdout


def declared(server, module):
    """{directive: (the words of its context, its module)} from `httpd -L`."""
    listing = server.config_test("-L").stdout
    entries = re.findall(r"^(\S+) \((\S+)\)\n.*\n\t(Allowed .*(?:\n\t.*)?)", listing, re.M)
    return {name: context for name, source, context in entries if module(source)}


def test_shared_directives_have_their_owners_contexts(httpd):
    server = httpd(modules=OWNERS, start=False)
    ours = declared(server, lambda source: source == "mod_rust_auth.c")
    theirs = declared(server, lambda source: source != "mod_rust_auth.c")
    shared = ours.keys() & theirs.keys()
    assert len(shared) == 20
    assert {name: ours[name] for name in shared} == {name: theirs[name] for name in shared}


def test_a_configuration_meant_for_the_owners_is_accepted(httpd):
    config = """
    PythonImport no_such_module some_interpreter
    PythonPath "not a list ("
    PythonOption key
    PythonDebug On
    <Location />
        AuthUserFile /no/such/file
        AuthDBMType Nonsense
        AuthDBDUserPWQuery "not SQL %s %s %s"
        WSGIAuthUserScript relative.py application-group=%{SERVER}
        WSGIAuthGroupScript "with space.py" application-group=other
    </Location>
    """
    result = httpd(config, modules=OWNERS, start=False).config_test()
    assert (result.returncode, result.stdout.strip()) == (0, "Syntax OK")


@pytest.mark.parametrize("modules", [["authn_file", "rust_auth"], ["rust_auth", "authn_file"]])
def test_the_stock_provider_works_beside_us_in_either_order(httpd, modules):
    config = """
    <Location />
        AuthType Basic
        AuthName Area
        AuthUserFile users
        Require valid-user
    </Location>
    <Location /ours>
        AuthBasicProvider rust_auth
    </Location>
    """
    server = httpd(config, modules=modules, files={"users": user_file({"ann": "right"})})
    for path in ("/stock", "/ours"):
        assert server.basic(path, "ann", "right").granted
        assert server.basic(path, "ann", "wrong").status == 401


CONTEXTS = {
    "only outside <Directory>": "In the main server",
    "or <If> and in .htaccess": "In a section or .htaccess",
    "only inside <Directory>": "In a section",
    "anywhere and in .htaccess": "Anywhere",
    "anywhere": "In a server, virtual host or section",
}


def test_the_reference_lists_each_directive_with_its_context(httpd):
    ours = declared(httpd(start=False), lambda source: source == "mod_rust_auth.c")
    actual = {
        name: next(words for phrase, words in CONTEXTS.items() if phrase in context)
        for name, context in ours.items()
    }
    # httpd's listing does not tell the main server from a virtual host.
    actual |= dict.fromkeys(["PythonImport", "RustAuthShedLoad"], "In a server or virtual host")
    documented = {
        name: table.partition("\n")[0]
        for table in (PROJECT / "docs/directives.md").read_text().split("\n## ")[1:]
        for cell in re.findall(r"^\| (`.*?) \|", table, re.M)
        for name in re.findall(r"`([A-Z]\w+)", cell)
    }
    assert documented == actual


def test_every_log_message_has_one_number_and_is_in_the_manual():
    source = "".join(path.read_text() for path in (PROJECT / "src").rglob("*.rs"))
    actual = sorted(map(int, re.findall(r"Message::new\((\d+), Level::", source)))
    manual = (PROJECT / "docs/messages.md").read_text()
    assert sorted(map(int, re.findall(r"RA(\d{4})", manual))) == actual
    assert len(set(actual)) == len(actual)
