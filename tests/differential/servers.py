"""Serves each site twice: by an httpd that has never loaded our module, and by one that has.

A site is a virtual host on a loopback address of its own, so that a few servers hold them all.
"""

import ipaddress
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass

from harness import Httpd, run_tool
from harness.staging import Folder, give_to_server

from .switch import switched

PAGE = "This is the target."
# What a request's login may leave in its variables. A page that is served shows all the others.
VARIABLES = ("AUTHENTICATE_MAIL", "AUTHENTICATE_REMOTE_USER", "AUTHENTICATE_UID", "AUTHORIZE_MAIL")

# None of these turns off httpd's skipping of subrequests, as mod_log_debug and mod_lua would.
MODULES = (
    *("dbd", "ldap", "authnz_ldap", "authz_dbm", "authz_dbd", "authz_host", "access_compat"),
    *("alias", "dir", "autoindex", "rewrite", "dav", "dav_fs", "dav_svn", "env", "setenvif"),
    *("proxy", "proxy_http", "ssl", "socache_shmcb", "authn_socache", "authn_anon"),
)
REPLACED_MODULES = ("authn_file", "authn_dbm", "authn_dbd", "authz_groupfile")
# The modules that our side loads beside ours. The stock side always has those that we replace.
BESIDE = {
    "alone": (),
    "stock-modules": REPLACED_MODULES,
    "mod_wsgi": (*REPLACED_MODULES, "wsgi"),
}

SERVER = """
DocumentRoot {documents}
DavLockDB run/locks
# mod_ldap's cache would hide whether, and as whom, the directory is asked.
LDAPSharedCacheSize 0
LDAPCacheEntries 0
LDAPOpCacheEntries 0
<Directory {documents}>
    Options Includes Indexes FollowSymLinks
    AllowOverride None
    ForceType text/html
    XBitHack On
    Dav On
</Directory>
<Location /entry-svn>
    DAV svn
    SVNPath {documents}/../repository
</Location>
<LocationMatch closed>
    Require all denied
</LocationMatch>
"""

# mod_rewrite logs this condition's text for every request, subrequest and redirect that has passed
# its access check. `Visitor` reads those lines.
_TRACED = ["IS_SUBREQ", "ENV:REDIRECT_STATUS", "REQUEST_URI", "REMOTE_USER"]
_TRACED += [f"ENV:{name}" for name in VARIABLES]
TRACE = f"""
RewriteEngine On
RewriteCond "passed|{"|".join(f"%{{{name}}}" for name in _TRACED)}" =never
RewriteRule ^ -
"""

# With one connection in a pool of its own, a site's logins meet the same state on every run.
HOST = """
Listen {address}:${{port}}
<VirtualHost {address}:${{port}}>
    ServerName {address}
    DBDMin 0
    DBDKeep 1
    DBDMax 1
    DBDExptime {pool}
    Header always set X-User "expr=%{{escape:%{{REMOTE_USER}}}}"
    <Location />
        {trace}
        RewriteCond %{{REQUEST_URI}} =/entry-rewritten
        RewriteRule ^ /target
    </Location>
    <Proxy *>
        {trace}
    </Proxy>
    {config}
    <LocationMatch closed>
        Require all denied
    </LocationMatch>
</VirtualHost>
"""


@dataclass(frozen=True)
class Site:
    """`config` stands in the virtual host, `main` in the main server, and `htaccess` in the
    `.htaccess` file of the document root."""

    config: str
    main: str = ""
    beside: str = "stock-modules"
    htaccess: str = ""

    def server_kind(self, side):
        """Sites of one kind share a server. A script's sites stay apart, since a script changes
        how the whole server treats subrequests."""
        has_script = "WSGIAuth" in self.config + self.main + self.htaccess
        if side == "stock":
            return side, "mod_wsgi" if has_script or self.beside == "mod_wsgi" else "stock-modules"
        return side, self.beside, has_script


@dataclass(frozen=True)
class Host:
    """One side of a site."""

    server: Httpd
    address: str
    documents: Folder


class Documents(Folder):
    """A path with `target` in it is what a visitor wants, and one with `entry` leads there."""

    def __init__(self):
        super().__init__()
        page = f"{PAGE}\n<!--#printenv -->\n"
        for name in (
            "target",
            "entry-index/target",
            "entry-listing/target",
            "entry-listing/closed",
        ):
            self.write(f"htdocs/{name}", page, mode=0o755)
        self.write("htdocs/entry-include", '<!--#include virtual="/target" -->', mode=0o755)
        self.write("htdocs/entry-original", "copied")
        give_to_server(self.root / "htdocs")
        for name in ("target", "closed"):
            self.write(f"tree/{name}", PAGE)
        repository = self.path("repository")
        run_tool("svnadmin", "create", "--config-dir", self.root / "svn", repository)
        svn = ("svn", "--config-dir", self.root / "svn")
        run_tool(*svn, "import", "-mStart", self.root / "tree", repository.as_uri())


class _Httpd(Httpd):
    def write(self, name, content, **options):
        """A rule may hold a name that is not UTF-8."""
        if isinstance(content, str):
            content = content.encode(errors="surrogateescape")
        return super().write(name, content, **options)


class Servers:
    """As a context manager it starts the servers. `hosts[site name, side]` is then a `Host`."""

    def __init__(self, sites, backends):
        self._sites, self._backends = sites, backends
        self.hosts = {}

    def __enter__(self):
        groups = defaultdict(list)
        for number, (name, site) in enumerate(self._sites.items()):
            for side in ("stock", "ours"):
                groups[site.server_kind(side)].append((number, name, site))
        with ExitStack() as stack:
            documents = Documents()
            stack.callback(documents.remove)
            for (side, beside, *_), members in groups.items():
                server = stack.enter_context(self._server(side, beside, members, documents))
                for number, name, _site in members:
                    self.hosts[name, side] = Host(server, _address(number), documents)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_exception):
        self._stack.close()

    def _server(self, side, beside, members, documents):
        config = SERVER.format(documents=documents.root / "htdocs")
        for number, _name, site in members:
            lines = site.config
            if site.htaccess:
                name, text = f".htaccess-{number}-{side}", self._backends.fill_in(site.htaccess)
                folder = documents.write(f"htdocs/{name}", switched(text, side)).parent
                lines += f"\nAccessFileName {name}\n"
                lines += f"<Directory {folder}>\nAllowOverride All\n</Directory>"
            config += site.main + HOST.format(
                address=_address(number), pool=1000 + number, trace=TRACE, config=lines
            )
        return _Httpd(
            switched(self._backends.fill_in(config), side),
            modules=[*MODULES, *BESIDE[beside]],
            without=["rust_auth"] if side == "stock" else [],
            echo=VARIABLES,
            log_level="warn rewrite:trace4",
        )


def _address(number):
    return str(ipaddress.ip_address("127.0.1.1") + number)
