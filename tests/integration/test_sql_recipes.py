"""The recipes in conf/sql, against tables like those of the programs they are for."""

import hashlib
import re
import sqlite3
import subprocess
from contextlib import closing

import pytest

from harness import PROJECT, MariaDB, PostgreSQL, password_hash
from harness.databases import SQLite, insert
from harness.passwords import run_tool
from harness.vectors import written_by

PASSWORD = "open sesame"
MODULES = ["dbd", "authz_dbd"]


def recipe(name):
    return (PROJECT / "conf/sql" / name).read_text()


def pointed_at(database, config):
    """The recipe with its own driver and our database's address."""
    return f'{config}\nDBDParams "{database.params}"'


@pytest.fixture(scope="module")
def mariadb(module_daemon):
    return module_daemon(MariaDB())


@pytest.fixture(scope="module")
def postgresql(module_daemon):
    return module_daemon(PostgreSQL())


@pytest.fixture(params=["mariadb", "postgresql"])
def database(request):
    return request.getfixturevalue(request.param)


def test_wordpress(httpd, mariadb):
    mariadb.sql(f"""
        CREATE TABLE wp_users (
            ID bigint unsigned PRIMARY KEY, user_login varchar(60), user_pass varchar(255),
            user_email varchar(100), user_status int, display_name varchar(250));
        CREATE TABLE wp_usermeta (user_id bigint, meta_key varchar(255), meta_value longtext);
        INSERT INTO wp_users VALUES (9, 'reset', MD5('{PASSWORD}'), '', 0, '');
    """)
    new = written_by("WordPress 6.8, by its formula in PHP").stored
    old = written_by("passlib phpass (WordPress before 6.8)").stored
    users = [
        (1, "Ann", new, "ann@example.org", 0, "Ann Müller"),
        (2, "bob", old, "", 0, ""),
        (3, "spammer", old, "", 1, ""),
        (4, "plugin", password_hash(r"it\'s"), "", 0, ""),
    ]
    insert(mariadb, "wp_users", users)
    roles = [
        (1, "wp_capabilities", 'a:1:{s:13:"administrator";b:1;}'),
        (2, "wp_capabilities", 'a:1:{s:10:"subscriber";b:1;}'),
        (2, "description", '"administrator";b:1'),
    ]
    insert(mariadb, "wp_usermeta", roles)
    server = httpd(pointed_at(mariadb, recipe("wordpress.conf")), modules=MODULES)
    server.mkdir("htdocs/members")

    for name in ("Ann", "bob", "reset"):
        assert server.basic("/members/page", name.upper(), PASSWORD).user == name
        assert server.basic("/members/page", name, "wrong").status == 401
    assert server.basic("/members/page", "plugin", "it's").granted
    assert server.basic("/members/page", "spammer", PASSWORD).status == 401
    assert server.basic("/members/admin", "bob", PASSWORD).status == 401
    variables = server.basic("/members/admin", "ann", PASSWORD).variables
    assert variables["AUTHENTICATE_EMAIL"] == "ann@example.org"
    assert variables["AUTHENTICATE_DISPLAY_NAME"] == "Ann Müller"


MAKE_DJANGO_SITE = f"""
import sys, django
from django.conf import settings
from django.core.management import call_command
settings.configure(
    SECRET_KEY="test",
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={{"default": {{"ENGINE": "django.db.backends.sqlite3", "NAME": sys.argv[1]}}}},
)
django.setup()
call_command("migrate", verbosity=0)
from django.contrib.auth.hashers import PBKDF2PasswordHasher
from django.contrib.auth.models import Group, User
PBKDF2PasswordHasher.iterations = 1000
ann = User.objects.create_user("ann", "ann@example.org", "{PASSWORD}")
ann.groups.add(Group.objects.create(name="editors"))
User.objects.create_user("bob", "", "{PASSWORD}").groups.add(Group.objects.create(name="readers"))
User.objects.create_user("gone", "", "{PASSWORD}", is_active=False)
User.objects.create_user("unusable")
"""

DJANGO_TABLES = {
    "auth_user": "id int, password varchar(128), username varchar(150), email varchar(254), "
    "is_active boolean",
    "auth_group": "id int, name varchar(150)",
    "auth_user_groups": "user_id int, group_id int",
}


@pytest.fixture(scope="module")
def django_site(module_daemon):
    """A SQLite database that Django itself made."""
    database = module_daemon(SQLite())
    run_tool("/usr/bin/python3", "-c", MAKE_DJANGO_SITE, database.file)
    return database


def copy_django_tables(source, target):
    for table, columns in DJANGO_TABLES.items():
        target.sql(f"CREATE TABLE {table} ({columns});")
        # As text, which both servers take for a number and for a boolean.
        names = ", ".join(f"CAST({column.split()[0]} AS text)" for column in columns.split(", "))
        with closing(sqlite3.connect(source.file)) as connection:
            insert(target, table, connection.execute(f"SELECT {names} FROM {table}"))


@pytest.mark.parametrize("kind", ["PostgreSQL", "MariaDB", "SQLite"])
def test_django(httpd, django_site, mariadb, postgresql, kind):
    config = recipe("django.conf")
    if kind == "PostgreSQL":
        database = postgresql
        config = pointed_at(database, config)
    else:
        database = mariadb if kind == "MariaDB" else django_site
        config += database.dbd
    if database is not django_site:
        copy_django_tables(django_site, database)
    server = httpd(config, modules=MODULES)
    server.mkdir("htdocs/members")

    assert server.basic("/members/page", "bob", PASSWORD).user == "bob"
    for name, password in [("bob", "wrong"), ("gone", PASSWORD), ("unusable", "")]:
        assert server.basic("/members/page", name, password).status == 401
    assert server.basic("/members/editors", "bob", PASSWORD).status == 401
    editor = server.basic("/members/editors", "ann", PASSWORD)
    assert editor.variables["AUTHENTICATE_EMAIL"] == "ann@example.org"


@pytest.mark.parametrize(
    ("encryption", "function"),
    {"crypt": "ENCRYPT", "scrambled": "PASSWORD", "md5": "MD5", "sha1": "SHA1", "none": ""}.items(),
)
def test_mod_auth_mysql(httpd, mariadb, encryption, function):
    stored = f"{function}('{PASSWORD}')"
    mariadb.sql(f"""
        CREATE OR REPLACE TABLE user_info (
            user_name char(30), user_passwd char(64), user_group char(10), active int);
        INSERT INTO user_info VALUES
            ('ann', {stored}, 'staff', 1), ('bob', {stored}, 'guests', 1),
            ('gone', {stored}, 'staff', 0), ('blank', '', 'staff', 1);
    """)
    config = recipe("mod_auth_mysql.conf")
    column = re.search(rf"#   {encryption}: +(.+)", config)[1]
    config = config.replace("SELECT user_passwd,", f"SELECT {column},")
    server = httpd(pointed_at(mariadb, config), modules=MODULES)
    server.mkdir("htdocs/members")

    assert server.basic("/members/page", "BOB", PASSWORD).user == "bob"
    for name, password in [("bob", "wrong"), ("gone", PASSWORD), ("blank", "")]:
        assert server.basic("/members/page", name, password).status == 401
    assert server.basic("/members/staff", "ann", PASSWORD).granted
    assert server.basic("/members/staff", "bob", PASSWORD).status == 401


def test_nextcloud(httpd, database):
    database.sql("""
        CREATE TABLE oc_users (
            uid varchar(64), displayname varchar(64), password varchar(255), uid_lower varchar(64));
        CREATE TABLE oc_preferences (
            userid varchar(64), appid varchar(32), configkey varchar(64), configvalue text);
        CREATE TABLE oc_group_user (gid varchar(64), uid varchar(64));
    """)
    argon2 = written_by("Nextcloud Argon2id under version 2, by argon2-cffi").stored
    bcrypt = written_by("Nextcloud bcrypt, by libxcrypt").stored
    others = [(name, None, bcrypt, name) for name in ("bob", "back", "gone")]
    insert(database, "oc_users", [("Ann", "Ann Müller", argon2, "ann"), *others])
    preferences = [
        ("gone", "core", "enabled", "false"),
        ("back", "core", "enabled", "true"),
        ("bob", "files", "enabled", "false"),
    ]
    insert(database, "oc_preferences", preferences)
    insert(database, "oc_group_user", [("admin", "Ann"), ("staff", "bob")])
    server = httpd(recipe("nextcloud.conf") + database.dbd, modules=MODULES)
    server.mkdir("htdocs/members")

    for name in ("Ann", "bob", "back"):
        assert server.basic("/members/page", name.upper(), PASSWORD).user == name
        assert server.basic("/members/page", name, "wrong").status == 401
    assert server.basic("/members/page", "gone", PASSWORD).status == 401
    assert server.basic("/members/admin", "bob", PASSWORD).status == 401
    variables = server.basic("/members/admin", "ann", PASSWORD).variables
    assert variables["AUTHENTICATE_DISPLAY_NAME"] == "Ann Müller"


def fill_redmine(database):
    database.sql("""
        CREATE TABLE users (
            id int, login varchar(255), hashed_password varchar(40), salt varchar(64),
            type varchar(255), status int, auth_source_id int);
        CREATE TABLE projects (id int, identifier varchar(255), status int);
        CREATE TABLE roles (id int, permissions text);
        CREATE TABLE members (id int, user_id int, project_id int);
        CREATE TABLE member_roles (member_id int, role_id int);
    """)
    salt = "5f" * 16
    inner = hashlib.sha1(PASSWORD.encode()).hexdigest()
    secret = hashlib.sha1(f"{salt}{inner}".encode()).hexdigest(), salt
    users = {"dev": 1, "reader": 1, "reporter": 1, "outsider": 1, "locked": 3, "ldap": 1}
    rows = [
        (number, name, *secret, "User", status, 1 if name == "ldap" else None)
        for number, (name, status) in enumerate(users.items())
    ]
    insert(database, "users", rows)
    projects = [(0, "shop", 1), (1, "shop-2", 1), (2, "closed", 5), (3, "archived", 9)]
    insert(database, "projects", projects)
    roles = [":browse_repository\n- :commit_access", ":browse_repository", ":add_issues"]
    insert(database, "roles", [(number, f"---\n- {role}\n") for number, role in enumerate(roles)])
    # The user, the project and the role.
    members = [
        (0, 0, 0),
        (0, 2, 0),
        (0, 3, 0),
        (1, 0, 1),
        (2, 0, 2),
        (3, 1, 0),
        (4, 0, 0),
        (5, 0, 0),
    ]
    insert(database, "members", [(number, *row[:2]) for number, row in enumerate(members)])
    insert(database, "member_roles", [(number, row[2]) for number, row in enumerate(members)])


def test_redmine_in_front_of_subversion(httpd, database, tmp_path):
    fill_redmine(database)
    config = recipe("redmine.conf").replace("/var/lib/svn", "${root}/svn") + database.dbd
    server = httpd(config, modules=[*MODULES, "dav", "dav_svn"])
    server.mkdir("svn")
    for name in ("shop", "shop.docs", "shop-2", "closed", "archived", "Shop"):
        run_tool("svnadmin", "create", server.path(f"svn/{name}"))
    run_tool("chmod", "-R", "a+rwX", server.path("svn"))

    def svn(user, path, *command):
        login = ("--username", user, "--password", PASSWORD, "--no-auth-cache", "--non-interactive")
        url = f"http://127.0.0.1:{server.port}/svn/{path}"
        arguments = ["svn", "--config-dir", tmp_path, *login, *command, url]
        return subprocess.run(arguments, capture_output=True, text=True)

    assert svn("dev", "shop/trunk", "mkdir", "-m", "Start").returncode == 0
    assert "| dev |" in svn("reader", "shop", "log").stdout
    for user, project in [("reader", "shop"), ("dev", "closed"), ("outsider", "shop")]:
        assert "Authentication failed" in svn(user, f"{project}/new", "mkdir", "-m", "No").stderr
    assert svn("reader", "shop", "list").stdout == "trunk/\n"

    readable = {
        "dev": {"shop", "shop.docs", "closed"},
        "reader": {"shop", "shop.docs"},
        "outsider": {"shop-2"},
    }
    for user in ("dev", "reader", "reporter", "outsider", "locked", "ldap"):
        for name in ("shop", "shop.docs", "shop-2", "closed", "archived"):
            expected = 200 if name in readable.get(user, ()) else 401
            assert server.basic(f"/svn/{name}/", user, PASSWORD).status == expected, (user, name)
    assert server.basic("/svn/shop/", "dev", "wrong").status == 401
    assert server.basic("/svn/shop-2/../shop/", "outsider", PASSWORD).status == 401
    for path in ("/svn/", "/svn/Shop/"):
        assert server.basic(path, "dev", PASSWORD).status == 403
