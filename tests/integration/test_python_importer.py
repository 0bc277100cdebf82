"""Finding, keeping apart and reloading the modules of callbacks."""

import os
import py_compile
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.staging import give_to_server
from integration.python_sections import (
    WITH_HELPER,
    await_told,
    callback,
    let_edits_apply,
    named,
    needs_root,
    python_path,
    teller,
    told,
)


@needs_root
def test_an_edit_takes_effect_within_a_second_even_with_the_same_size_and_time(httpd):
    files = {"a/auth.py": teller("'old'"), "b/auth.py": WITH_HELPER, "b/helper.py": named("old")}
    config = callback("/a", "auth", python_path("a")) + callback("/b", "${root}/b/auth.py")
    server = httpd(config, files=files)
    assert (told(server, "/a"), told(server, "/b")) == ("old", "old")
    for name in ("a/auth.py", "b/helper.py"):
        path = server.path(name)
        before = path.stat()
        py_compile.compile(path)
        path.write_text(path.read_text().replace("old", "new"))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    let_edits_apply()
    assert (told(server, "/a"), told(server, "/b")) == ("new", "new")


def test_a_broken_edit_is_a_fault_until_it_is_mended(httpd):
    files = {"a/auth.py": WITH_HELPER, "a/helper.py": named("old")}
    server = httpd(callback("/", "auth", python_path("a")), files=files)
    assert told(server, "/page") == "old"
    server.write("a/helper.py", "PASSWORD = 'hunter2' +\n")
    await_told(server, "/page", 500)
    assert told(server, "/page") == 500
    assert server.log.lines("RA0503.*SyntaxError.*helper.py, line 1")
    assert "hunter2" not in server.log
    server.write("a/helper.py", named("new"))
    assert told(server, "/page") == "new"
    server.path("a/helper.py").unlink()
    await_told(server, "/page", 500)


def test_auto_reload_off_keeps_the_code_beside_a_section_that_reloads_it(httpd):
    config = callback("/on", "auth") + callback("/off", "auth", "PythonAutoReload Off")
    server = httpd(f"{python_path('a')}\n{config}", files={"a/auth.py": teller("'old'")})
    assert (told(server, "/off"), told(server, "/on")) == ("old", "old")
    server.write("a/auth.py", teller("'new'"))
    await_told(server, "/on", "new")
    assert told(server, "/off") == "old"


def test_a_library_elsewhere_survives_a_reload_and_old_modules_do_not_pile_up(httpd):
    answer = "(VERSION, pool.USES, sum(name.startswith('auth') for name in sys.modules))"
    code = teller(answer, "import sys, pool\npool.USES += 1\nVERSION = 1\n")
    files = {"a/auth.py": code, "lib/pool.py": "USES = 0\n"}
    server = httpd(callback("/", "auth", python_path("a", "lib")), files=files)
    assert told(server, "/page") == "(1, 1, 1)"
    server.write("lib/pool.py", "USES = 100\n")
    server.write("a/auth.py", code.replace("VERSION = 1", "VERSION = 2"))
    await_told(server, "/page", "(2, 2, 1)")


def test_a_folder_behind_a_swapped_symlink_is_reloaded(httpd):
    files = {f"{name}/auth.py": teller(repr(name)) for name in ("one", "two")}
    server = httpd(callback("/", "auth", python_path("current")), files=files)
    assert told(server, "/page") == 500
    server.path("current").symlink_to("one")
    assert told(server, "/page") == "one"
    server.path("next").symlink_to("two")
    server.path("next").replace(server.path("current"))
    await_told(server, "/page", "two")


LAYOUTS = {
    "circle/auth.py": teller("first.second.first.NAME", "import first"),
    "circle/first.py": "import second\n" + named("circle"),
    "circle/second.py": "import first, auth\n",
    "package/site_auth/__init__.py": "from . import names\n",
    "package/site_auth/names.py": named("package"),
    "package/site_auth/login.py": teller(
        "(NAME, site_auth.names is names, deep.inner.NAME, late())",
        """
        import site_auth.names, deep.inner
        from . import names
        from .names import NAME
        def late():
            from deep import inner
            return inner.NAME
        """,
    ),
    "package/deep/inner.py": named("deep"),
    "shadow/auth.py": teller("(token.NAME, tokenize.NAME)", "import token, tokenize"),
    "shadow/token.py": named("mine"),
    "shared/auth.py": WITH_HELPER,
    "tenant1/helper.py": named("tenant1"),
    "tenant2/helper.py": named("tenant2"),
    "htdocs/own/auth.py": teller("(helper.NAME, extra.NAME)", "import helper, extra"),
    "htdocs/own/helper.py": named("own"),
    "lib/extra.py": named("extra"),
    "lib/helper.py": named("lib"),
    "htdocs/last/auth.py": teller("'own folder'"),
    "zoë/my.auth.py": teller("'odd name'"),
    **{f"{name}/auth.py": WITH_HELPER for name in ("a", "b", "lonely")},
    **{f"{name}/helper.py": named(name) for name in ("a", "b")},
}
LAYOUT_CONFIG = "".join(
    [
        *(
            callback(f"/{n}", "auth", python_path(n))
            for n in ("a", "b", "lonely", "circle", "shadow")
        ),
        *(callback(f"/{n}", "auth", python_path("shared", n)) for n in ("tenant1", "tenant2")),
        callback("/package", "site_auth.login", python_path("package")),
        callback("/pathless", "auth"),
        callback("/by-path", "zoë/my.auth.py"),
        callback("htdocs/own", "auth", python_path("lib")),
        callback("htdocs/last", "auth", python_path("a")),
    ]
)


@pytest.fixture(scope="module")
def layouts(module_httpd):
    return module_httpd(LAYOUT_CONFIG, files=LAYOUTS)


def test_equal_names_in_two_folders_stay_apart(layouts):
    assert [told(layouts, path) for path in ("/a", "/b", "/a")] == ["a", "b", "a"]
    assert [told(layouts, path) for path in ("/tenant1", "/tenant2")] == ["tenant1", "tenant2"]


def test_a_missing_module_is_not_taken_from_another_sections_folder(layouts):
    assert told(layouts, "/a") == "a"
    assert (told(layouts, "/lonely"), told(layouts, "/pathless")) == (500, 500)
    assert "No module named 'helper'" in layouts.log


def test_circular_imports_work(layouts):
    assert told(layouts, "/circle") == "circle"


def test_packages_and_relative_imports_work(layouts):
    assert told(layouts, "/package") == "('package', True, 'deep', 'deep')"


def test_a_sibling_hides_a_standard_module_only_from_its_neighbours(layouts):
    assert told(layouts, "/shadow") == "('mine', 1)"


def test_a_file_is_named_relative_to_the_server_root(layouts):
    assert told(layouts, "/by-path") == "odd name"


@needs_root
def test_python_path_comes_first_but_does_not_hide_the_sections_own_folder(layouts):
    assert told(layouts, "/own/page") == "('own', 'extra')"
    assert told(layouts, "/last/page") == "a"


def test_concurrent_first_requests_import_once(httpd):
    slow = "import time\nprint('importing', __name__.rpartition('.')[2])\ntime.sleep(0.2)\n"
    files = {"a/auth.py": slow + WITH_HELPER, "a/helper.py": slow + named("done")}
    server = httpd(callback("/", "auth", python_path("a")), files=files)
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: told(server, "/page"), range(16))) == {"done"}
    assert len(server.log.lines("importing auth")) == len(server.log.lines("importing helper")) == 1


def test_edits_under_load_give_only_whole_versions(httpd):
    late = "def late():\n    import helper\n    return helper.NAME\n"
    files = {"a/auth.py": teller("late()", late), "a/helper.py": named(0)}
    server = httpd(callback("/", "auth", python_path("a")), files=files)
    seen = set()

    def ask_until_last():
        for _ in range(5000):
            seen.add(told(server, "/page"))
            if seen & {"3", 500}:
                return

    with ThreadPoolExecutor(4) as pool:
        askers = [pool.submit(ask_until_last) for _ in range(4)]
        for version in (1, 2, 3):
            server.write("a/new", named(version)).replace(server.path("a/helper.py"))
            await_told(server, "/page", str(version))
    assert [asker.result() for asker in askers] == [None] * 4
    assert seen <= {"0", "1", "2", "3"}


UPLOAD = "print('the upload ran')\n" + named("upload") + teller("'upload'")


@pytest.fixture(scope="module")
def uploads(module_httpd):
    places = ("folder", "file", "parent/inner", "link", "package", "owned-file", "owned-folder")
    config = "".join(callback(f"htdocs/{place}", "auth") for place in places)
    config += callback("/named", "${root}/htdocs/folder/named.py")
    config += callback("/sibling", "${root}/htdocs/folder/needy.py")
    config += callback("/vouched", "auth", python_path("vouched"))
    config += callback("/cached", "${root}/cached/auth.py")
    files = {
        **{
            f"htdocs/{place}/auth.py": UPLOAD
            for place in ("folder", "parent/inner", "owned-folder")
        },
        "htdocs/folder/named.py": teller("hasattr(colorsys, 'NAME')", "import colorsys"),
        "htdocs/folder/needy.py": WITH_HELPER,
        "htdocs/folder/colorsys.py": UPLOAD,
        "htdocs/folder/helper.py": UPLOAD,
        "htdocs/package/auth.py": WITH_HELPER,
        "htdocs/package/helper/__init__.py": UPLOAD,
        "vouched/auth.py": teller("'vouched'"),
        "cached/auth.py": UPLOAD,
    }
    server = module_httpd(config, files=files)
    server.write("htdocs/file/auth.py", UPLOAD, writable=True)
    server.path("htdocs/link/auth.py").symlink_to("../folder/auth.py")
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    py_compile.compile(server.path("cached/auth.py"), invalidation_mode=unchecked)
    server.write("cached/auth.py", teller("'source'"))
    for folder in ("htdocs/folder", "htdocs/parent", "htdocs/package/helper", "vouched"):
        server.mkdir(folder, writable=True)
    server.write("htdocs/owned-file/auth.py", UPLOAD, writable=True, mode=0o444)
    server.mkdir("htdocs/owned-folder", writable=True).chmod(0o555)
    return server


@needs_root
@pytest.mark.parametrize(
    "path", ["/folder/x", "/file/x", "/parent/inner/x", "/link/x", "/package/x", "/sibling"]
)
def test_an_upload_never_becomes_code(uploads, path):
    log = uploads.log.mark()
    assert told(uploads, path) == 500
    assert log.lines("RA0503.*the server's user can write to")
    assert "the upload ran" not in uploads.log


@needs_root
@pytest.mark.parametrize("path", ["/owned-file/x", "/owned-folder/x"])
def test_what_the_servers_user_owns_counts_as_writable(uploads, path):
    log = uploads.log.mark()
    assert told(uploads, path) == 500
    assert log.lines("RA0503.*can write to .*/owned-.*read-only and another user's")


@needs_root
def test_only_the_mode_counts_where_the_owner_starts_httpd(httpd):
    as_owner = ["setpriv", "--reuid=www-data", "--regid=www-data", "--clear-groups"]
    server = httpd(callback("htdocs/own", "auth"), wrapper=as_owner, start=False)
    server.write("htdocs/own/auth.py", teller("'in'"), writable=True, mode=0o444)
    give_to_server(server.log.path)
    assert told(server.start(), "/own/page") == "in"


@needs_root
def test_an_upload_does_not_hide_a_standard_module_from_a_named_file(uploads):
    assert told(uploads, "/named") == "False"


def test_a_compiled_file_is_never_read(uploads):
    assert told(uploads, "/cached") == "source"


def test_a_writable_folder_serves_if_python_path_names_it_and_gets_no_compiled_files(uploads):
    assert told(uploads, "/vouched") == "vouched"
    assert not (uploads.root / "vouched/__pycache__").exists()


@needs_root
@pytest.mark.parametrize("mode", [0o700, 0o711, 0o744])
def test_a_closed_folder_is_named_with_its_own_remedy(httpd, mode):
    server = httpd(callback("/", "auth", python_path("a")), files={"a/auth.py": teller("'in'")})
    server.path("a").chmod(mode)
    assert told(server, "/page") == 500
    assert server.log.lines(r"RA0503.*/a \(Permission denied\); let the server's user read .*/a ")
    assert "in PythonPath" not in server.log
    server.path("a").chmod(0o755)
    assert told(server, "/page") == "in"
