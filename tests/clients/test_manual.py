"""The examples of docs/tasks/, as they stand there, with real clients."""

import re

from harness import PROJECT, PostgreSQL, Slapd, password_hash, run_tool, user_file

PLACES = {
    "/var/www/html": "${root}/htdocs",
    "/etc/apache2/": "${root}/",
    "/srv/": "${root}/srv/",
}
USERS = {"users": user_file({"ann": "right"})}


def blocks(page, language="apache"):
    text = (PROJECT / f"docs/{page}.md").read_text()
    for place, here in PLACES.items():
        text = text.replace(place, here)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def start(httpd, config, *modules, files=None):
    server = httpd(config, modules=modules, files=USERS | (files or {}), start=False)
    assert server.config_test().stdout == "Syntax OK\n"
    return server.start()


def assert_guarded(server, path):
    assert server.basic(path, "ann", "right").granted
    assert server.basic(path, "ann", "wrong").status == server.get(path).status == 401


def test_a_folder(httpd):
    server = start(httpd, blocks("tasks/folder")[0], files={"htdocs/private/other": ""})
    assert_guarded(server, "/private/page")


def test_one_line_switches_all_htaccess_files(httpd):
    config = "<Directory ${root}/htdocs>\nAllowOverride AuthConfig\n</Directory>\n"
    rules = "AuthType Basic\nAuthName R\nAuthUserFile users\nRequire valid-user\n"
    files = {"htdocs/a/b/.htaccess": rules}
    server = start(httpd, config + blocks("tasks/folder")[1], "authn_file", files=files)
    assert_guarded(server, "/a/b/page")
    assert server.metrics().total("rust_auth_logins_total") == 2


def give_to_server(server, name):
    owner = server.mkdir("srv", writable=True).stat().st_uid
    run_tool("chown", "-R", str(owner), server.path(name))


def test_git(httpd, tmp_path):
    server = start(httpd, blocks("tasks/git")[0], "alias", "env", "cgi")
    run_tool("git", "init", "--bare", server.root / "srv/git/shop.git")
    give_to_server(server, "srv/git")
    git = ["git", "-c", "user.name=ann", "-c", "user.email=ann@localhost", "-C", tmp_path]
    run_tool(*git, "clone", f"http://ann:right@127.0.0.1:{server.port}/git/shop.git", ".")
    run_tool(*git, "commit", "--allow-empty", "-m", "first")
    run_tool(*git, "push", "origin", "HEAD:refs/heads/main")
    assert "refs/heads/main" in run_tool(*git, "ls-remote")
    assert server.basic("/git/shop.git/HEAD", "ann", "wrong").status == 401


def test_subversion(httpd, tmp_path):
    server = start(httpd, blocks("tasks/subversion")[0], "dav", "dav_svn")
    run_tool("svnadmin", "create", repository := server.mkdir("srv/svn") / "shop")
    give_to_server(server, "srv/svn")
    svn = ["svn", "--non-interactive", "--no-auth-cache", "--username=ann", "--password=right"]
    run_tool(*svn, "checkout", f"http://127.0.0.1:{server.port}/svn/shop", tmp_path)
    run_tool(*svn, "mkdir", tmp_path / "trunk")
    run_tool(*svn, "commit", "-m", "first", tmp_path)
    assert run_tool("svnlook", "author", repository) == "ann\n"
    assert server.basic("/svn/shop/", "ann", "wrong").status == 401


def test_webdav(httpd):
    config = "DavLockDB run/locks\n" + blocks("tasks/webdav")[0]
    server = start(httpd, config, "alias", "dav", "dav_fs")
    server.mkdir("srv/dav", writable=True)
    for password, status in [("wrong", 401), ("right", 201)]:
        assert server.request("PUT", "/dav/a", auth=("ann", password), body="A").status == status
    assert server.basic("/dav/a", "ann", "right").text == "A"


def test_a_login_form(httpd):
    [form] = blocks("tasks/form", "html")
    files = {"session-key": "a long secret\n", "htdocs/login.html": form}
    server = start(httpd, blocks("tasks/form")[0], "session_crypto", files=files)
    assert (
        server.get("/members/page").text == server.form("/members/page", "ann", "no").text == form
    )
    assert re.findall(r'name="(\w+)"', form) == ["httpd_username", "httpd_password"]
    answer = server.form("/members/page", "ann", "right")
    cookie = answer.headers["Set-Cookie"].partition(";")[0]
    assert answer.granted and "right" not in cookie
    assert server.get("/members/page", headers={"Cookie": cookie}).user == "ann"


def test_sql(httpd, daemon):
    database = daemon(PostgreSQL())
    row = f"'ann' AS name, '{password_hash('right')}' AS hash, 'ann@example.org' AS email"
    database.sql(f"CREATE TABLE users AS SELECT {row}")
    server = start(httpd, re.sub('host=[^"]*', database.params, blocks("tasks/sql")[0]), "dbd")
    assert_guarded(server, "/private")
    variables = server.basic("/private", "ann", "right").variables
    assert variables["AUTHENTICATE_EMAIL"] == "ann@example.org"


def test_ldap(httpd, daemon):
    directory = daemon(Slapd({"bob": "builder"}))
    config = re.sub(r"ldaps://\S+", directory.url, blocks("tasks/ldap")[0])
    server = start(httpd, config, "ldap", "authnz_ldap")
    assert server.basic("/private", "bob", "builder").granted
    assert server.basic("/private", "bob", "wrong").status == 401
    directory.stop()
    assert_guarded(server, "/private")


def test_behind_a_proxy(httpd):
    config = blocks("tasks/proxy")[0].replace("10.0.0.5", "127.0.0.1") + blocks("tasks/folder")[0]
    server = start(httpd, config, "remoteip", files={"htdocs/private/other": ""})

    def status(address, password):
        headers = {"X-Forwarded-For": address}
        return server.basic("/private/page", "ann", password, headers=headers).status

    assert [status("192.0.2.1", str(guess)) for guess in range(11)] == [401] * 10 + [429]
    assert status("192.0.2.2", "right") == 200


def test_digest(httpd, command):
    server = start(httpd, blocks("digest")[0])
    add = ("set", server.path("users"), "bob", "--realm", "Private", "--password-stdin")
    run_tool(command, *add, stdin="builder")
    assert server.digest("/private", "bob", "builder").granted
    assert server.digest("/private", "bob", "wrong").status == 401
