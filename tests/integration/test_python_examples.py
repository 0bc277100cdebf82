"""The examples in conf/python, as they stand. Django's is run by test_python_django.py."""

import runpy
import time

import pytest

from harness import PROJECT, password_hash, user_file
from harness.staging import give_to_server
from integration.python_sections import example, sql

# The key of RFC 6238's test vectors.
SECRET = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
code_at = runpy.run_path(str(PROJECT / "conf/python/one_time_code.py"))["code_at"]


def serve(httpd, name, **options):
    """Also makes the table that the example's comment asks for."""
    config = example(name)
    server = httpd(config, **options)
    server.copy(PROJECT / f"conf/python/{name}.py", f"auth/{name}.py")
    return server, config[config.index("CREATE TABLE") : config.index(";")].replace("#", "")


def test_the_sql_lookup(httpd):
    server, table = serve(httpd, "sql_lookup", threads=1)
    assert server.basic("/sql", "ann", "open").status == 500
    database = server.path("auth/users.sqlite")
    sql(database, table)
    sql(database, "INSERT INTO users VALUES ('ann', ?, 'editor')", password_hash("open"))

    assert server.basic("/sql", "ann", "open").variables["USER_ROLE"] == "editor"
    for user, password in (("ann", "wrong"), ("bob", "open"), ("' OR ''='", "open")):
        assert server.basic("/sql", user, password).status == 401
    sql(database, "UPDATE users SET hash = ?", password_hash("new"))
    assert server.basic("/sql", "ann", "open").status == 401
    assert server.basic("/sql", "ann", "new").granted


@pytest.mark.parametrize(("seconds", "code"), [(59, "287082"), (1111111109, "081804")])
def test_the_codes_are_those_of_the_rfc(seconds, code):
    assert code_at(SECRET, seconds // 30) == code


def test_the_password_with_a_one_time_code(httpd):
    files = {"auth/users": user_file({"ann": "open", "bob": "open"})}
    server, table = serve(httpd, "one_time_code", files=files, children=2)
    database = server.mkdir("auth-state", writable=True) / "codes.sqlite"
    sql(database, table)
    sql(database, "INSERT INTO codes (name, secret) VALUES ('ann', ?)", SECRET)
    give_to_server(database)
    step = int(time.time()) // 30
    code, outdated = code_at(SECRET, step), code_at(SECRET, step - 3)

    for user, typed in (("ann", "open"), ("ann", "wrong" + code), ("ann", "open" + outdated)):
        assert server.basic("/two-factor", user, typed).status == 401
    assert server.basic("/two-factor", "bob", "open" + code).status == 401
    assert all(server.basic("/two-factor", "ann", "open" + code).granted for _ in range(5))
    assert server.basic("/two-factor", "ann", "open" + code, source="127.0.0.2").status == 401
