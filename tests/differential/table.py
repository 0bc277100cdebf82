"""The dimensions, the combinations that cannot exist, and the configuration for each of the rest.

To cover something new, add a value to one of these dictionaries, or to `SOURCES`, `WAYS` or
`BESIDE`. It then meets every value of every other dimension in at least one case.
"""

from dataclasses import dataclass, replace

from . import pairwise
from .people import ADMIN, ANN, ANONYMOUS, BANNED, EVE, REALM, STAFF, STRANGER, WRONG, mail
from .servers import BESIDE, Site
from .sources import SOURCES
from .visits import WAYS

# Each front end's `AuthType`.
FRONT_ENDS = {"basic": "Basic", "digest": "Digest", "form": "Form", "proxy": "Basic"}


def _names(users):
    return " ".join([*users, *map(mail, users)])


def _all_but(rule):
    return f"<RequireAll>\nRequire valid-user\nRequire not {rule}\n</RequireAll>"


RULES = {
    "valid-user": "Require valid-user",
    "user": f"Require user {_names(STAFF)}",
    "group": "Require {staff}",
    # Alone this would admit no one, so Ann has a rule of her own.
    "not-valid-user": f"{_all_but('valid-user')}\nRequire user {_names(['ann'])}",
    "not-user": _all_but(f"user {_names(BANNED)}"),
    "not-group": _all_but("{banned}"),
}

# What guards the whole site, and what guards the target within it.
SECTIONS = {
    "one-section": ("{login}\n{rule}", None),
    "inner-rule": ("{login}\nRequire valid-user", "{rule}"),
    "inner-login": ("", "{login}\n{rule}"),
}

# The logins that one connection sends, for each visitor.
STATES = {
    "first": lambda login: [login],
    "repeated": lambda login: [login, login],
    "after-another": lambda login: [ADMIN, login],
    # test_table.py sends these once before the restart too.
    "restarted": lambda login: [login],
}

# Our side's lines. The throttle counts, but its limit is out of reach.
SWITCHES = {
    "cache": {"cache": "RustAuthCache 300", "no-cache": "RustAuthCache Off"},
    "results": {"results": "RustAuthCacheResults 300", "no-results": "RustAuthCacheResults Off"},
    "throttle": {"throttle": "RustAuthThrottle 1000 300", "no-throttle": "RustAuthThrottle Off"},
}

DIMENSIONS = {
    "source": SOURCES,
    "front_end": FRONT_ENDS,
    "rule": RULES,
    "way": WAYS,
    "sections": SECTIONS,
    "beside": BESIDE,
    "state": STATES,
    **SWITCHES,
}

# No case has one of the listed values in each of an entry's dimensions.
EXCLUDED = {
    "mod_authnz_ldap cannot serve Digest": {
        "source": [name for name in SOURCES if SOURCES[name].provider == "ldap"],
        "front_end": ["digest"],
    },
    "behind a forward proxy it is the origin that makes subrequests and redirects": {
        "front_end": ["proxy"],
        "way": [name for name in WAYS if name != "direct"],
    },
    "svn cannot fill in a form": {"front_end": ["form"], "way": ["svn"]},
    "svn sends no password unless the repository's root asks for one": {
        "way": ["svn"],
        "sections": ["inner-login"],
    },
}

# Faults that show only where three or more values meet. A dimension that is not named here has
# its first value.
PINNED = {
    "a cached LDAP grant under a negated group": "ldap-renaming not-group repeated results",
    "a cached LDAP grant under a group": "ldap-renaming group repeated results",
    "a cached LDAP grant where groups need the password": "ldap-as-user not-group repeated results",
    "an LDAP login asked again for an index": "ldap-renaming group index mod_wsgi no-results",
    "an LDAP login asked again for a copy": (
        "ldap-renaming not-group copy inner-rule mod_wsgi no-results"
    ),
    "DBDInitSQL after a restart": "postgresql-text restarted",
    "a short binary name after a long one": "mariadb-binary after-another",
    "a case-blind name under a negated user": "postgresql-case-blind not-user",
    "a padded name under a negated user": "postgresql-padded not-user",
    "a script asked about a copy's destination": "script-by-request copy no-results",
    "a group script asked about a copy": "script-by-request not-group copy no-results",
    "a script asked after a rewrite": "script-by-request rewrite inner-login no-results",
    # By these, test_table.py checks that the dimensions have their effect.
    "a cached password": "file repeated",
    "a password that is hashed again": "file repeated no-cache",
    "a cached grant and a skipped redirect": "ldap repeated rewrite stock-modules",
    "a directory that is always asked": "ldap repeated rewrite mod_wsgi no-results",
}


def is_excluded(choice):
    return any(
        all(choice.get(dimension) in values for dimension, values in entry.items())
        for entry in EXCLUDED.values()
    )


@dataclass(frozen=True)
class Case:
    name: str
    choice: dict

    def __getitem__(self, dimension):
        return DIMENSIONS[dimension][self.choice[dimension]]

    @property
    def site(self):
        source, kind = self["source"], self["front_end"]
        login = [f"AuthType {kind}", f"AuthName {REALM}", f"Auth{kind}Provider {source.provider}"]
        login.append((kind == "Digest" and source.digest_lines) or source.lines)
        login += [self[switch] for switch in SWITCHES]
        groups = {group: source.group_rule.format(group) for group in ("staff", "banned")}
        parts = {"login": "\n".join(login), "rule": self["rule"].format(**groups)}

        lines = [source.host, self["way"].config]
        tags = ("Location", "/"), ("LocationMatch", "target")
        if self.choice["front_end"] == "proxy":
            lines.append("ProxyRequests On")
            tags = ("Proxy", "*"), ("ProxyMatch", "target")
        if kind == "Form":
            lines += ["Session On", "SessionCookieName session path=/"]
        for (tag, place), body in zip(tags, self["sections"], strict=True):
            if body:
                lines += [f"<{tag} {place}>", body.format(**parts), f"</{tag}>"]
        return Site("\n".join(lines), beside=self.choice["beside"])

    @property
    def rounds(self):
        """Lists of logins. Each list is sent over one connection."""
        logins = [ANN, WRONG, EVE, STRANGER, ANONYMOUS, *self["source"].logins]
        return [list(map(self._unseen, self["state"](login))) for login in logins]

    def _unseen(self, login):
        """The password cache serves the whole server, so each case has passwords of its own."""
        if self["source"].provider in ("ldap", "wsgi") or self["front_end"] == "Digest":
            return login
        return replace(login, password=login.password + self.name.encode())


def _pinned(words):
    choice = {dimension: next(iter(values)) for dimension, values in DIMENSIONS.items()}
    for word in words.split():
        (dimension,) = (name for name, values in DIMENSIONS.items() if word in values)
        choice[dimension] = word
    return choice


def _cases():
    pinned = [Case(name.replace(" ", "_"), _pinned(words)) for name, words in PINNED.items()]
    generated = pairwise.cover(DIMENSIONS, is_excluded, [case.choice for case in pinned])
    return [*pinned, *(Case(".".join(choice.values()), choice) for choice in generated)]


CASES = _cases()
