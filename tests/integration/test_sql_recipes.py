"""The recipes in conf/sql, against tables like those of the programs they are for."""

import re
import sqlite3
from contextlib import closing

import pytest

from harness import PROJECT, MariaDB, PostgreSQL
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
def test_django(httpd, daemon, django_site, mariadb, kind):
    config = recipe("django.conf")
    if kind == "PostgreSQL":
        database = daemon(PostgreSQL())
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
