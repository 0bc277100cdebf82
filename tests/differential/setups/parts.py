"""What a setup is, and the pieces of configuration that many share."""

from dataclasses import dataclass, field

from harness import Slapd

from ..people import (
    ANN,
    ANONYMOUS,
    EVE,
    REALM,
    STRANGER,
    WRONG,
    stored_hash,
)
from ..servers import Site
from ..visits import WAYS, Way

USUAL = (ANN, WRONG, EVE, STRANGER, ANONYMOUS)
ADMITTED, REFUSED, FAULT = "admitted", "refused (401)", "refused (500)"


@dataclass(frozen=True)
class Setup:
    """Each login is sent twice, so that a cache gets its turn.

    `files` are written to `${files}`. `differs` gives the verdicts of stock httpd and ours for the
    logins where they differ, and `row` is the row of docs/differences.md that says so.
    """

    config: str
    logins: tuple = USUAL
    main: str = ""
    htaccess: str = ""
    files: dict = field(default_factory=dict)
    front_end: str = "basic"
    way: Way = WAYS["direct"]
    beside: str = "stock-modules"
    row: str | None = None
    differs: dict = field(default_factory=dict)

    @property
    def site(self):
        return Site(f"{self.way.config}\n{self.config}", self.main, self.beside, self.htaccess)


def section(*lines, place="/"):
    return "\n".join([f"<Location {place}>", *lines, "</Location>\n"])


def login_lines(providers, *lines, rule="Require valid-user", kind="Basic"):
    head = f"AuthType {kind}\nAuthName {REALM}\nAuth{kind}Provider {providers}"
    return "\n".join([head, *lines, rule, ""])


def guarded(*lines, place="/", **options):
    return section(login_lines(*lines, **options), place=place)


def all_but(rule):
    return f"<RequireAll>\nRequire valid-user\nRequire not {rule}\n</RequireAll>"


def alias(base, name, *lines):
    return "\n".join([f"<AuthnProviderAlias {base} {name}>", *lines, "</AuthnProviderAlias>\n"])


def query(text, kind="PW"):
    return f'AuthDBDUser{kind}Query "{text}"'


def user_file(name):
    return f"AuthUserFile ${{files}}/{name}"


def script(name):
    return f"WSGIAuthUserScript ${{files}}/{name}\nWSGIAuthGroupScript ${{files}}/{name}"


def raw(data):
    """Bytes for a configuration's text."""
    return data.decode(errors="surrogateescape")


FILE = user_file("users")
GROUP_FILE = "AuthGroupFile ${files}/groups"
DBM = "AuthDBMType DB\nAuthDBMUserFile ${files}/users.db"
SQLITE, POSTGRESQL, MARIADB = "${sqlite}\n", "${postgresql}\n", "${mariadb}\n"
QUERY = query("SELECT hash, mail FROM plain WHERE name = %s")
REALM_QUERY = query("SELECT ha1, mail FROM plain WHERE name = %s AND realm = %s", "Realm")
GROUP_QUERY = 'AuthzDBDQuery "SELECT team FROM members WHERE name = %s"'
LDAP = "AuthLDAPURL ${ldap},mail"
RENAMING_LDAP = f"{LDAP}\nAuthLDAPRemoteUserAttribute mail"
RESULTS = "RustAuthCacheResults 300"
SESSION = "Session On\nSessionCookieName session path=/\n"
BANNED_DN = f"cn=banned,{Slapd.SUFFIX}"

INNER = "/target"

# Only the stranger, who is in no other source.
OUTSIDERS = {"outsiders": f"stranger:{stored_hash('stranger')}\n"}
