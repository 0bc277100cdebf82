"""Real names and one copy, through edits and clashes. tests/layouts does so with real libraries."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from integration.python_sections import (
    WITH_HELPER,
    await_told,
    callback,
    named,
    needs_root,
    python_path,
    teller,
    told,
    with_installed,
)

ROLES = "import enum\nRole = enum.Enum('Role', 'MEMBER BANNED')\n"
# What another process has stored of eve.
STORED = "STORED = b'croles\\nRole\\n(I2\\ntR.'\n"
BANNING = "import pickle\nfrom roles import Role\n" + STORED
IS_BANNED = "pickle.loads(STORED) == Role.BANNED"
BOTH = "".join(callback(f"/{x}", "auth", python_path(x, "lib")) for x in "ab")
BY_NAME = "import importlib\nload = lambda name: importlib.import_module(name)\n"


def test_a_pickle_gives_the_class_that_the_callback_has_also_after_an_edit(httpd):
    code = teller(f"1, {IS_BANNED}", BANNING).replace("str(", "'{} {}'.format(")
    server = httpd(BOTH, files={"a/auth.py": code, "a/roles.py": ROLES})
    assert told(server, "/a") == "1 True"
    server.write("a/auth.py", code.replace("(1,", "(2,"))
    await_told(server, "/a", "2 True")


def test_code_that_outlasts_an_edit_does_not_unpickle_into_the_new_classes(httpd):
    config = BOTH + callback("/kept", "auth", python_path("a", "lib"), "PythonAutoReload Off")
    server = httpd(config, files={"a/auth.py": teller(IS_BANNED, BANNING), "a/roles.py": ROLES})
    assert told(server, "/kept") == "True"
    server.write("a/auth.py", teller("'new'", BANNING))
    await_told(server, "/a", "new")
    assert told(server, "/kept") == 500
    assert server.log.lines("a/auth.py was reloaded before it could unpickle from 'roles'")


def test_a_relative_import_reaches_the_modules_beside_a_callback(httpd):
    imports = "import helper\nfrom . import helper as same, kit\nfrom .helper import NAME\n"
    code = teller("(NAME, helper is same is kit.helper)", imports)
    files = {"auth.py": code, "helper.py": named("a"), "kit/__init__.py": "from .. import helper"}
    server = httpd(BOTH, files={f"a/{name}": text for name, text in files.items()})
    assert told(server, "/a") == "('a', True)"


@needs_root
def test_an_uploaded_package_does_not_stand_in_for_a_named_file(httpd):
    code = teller("pkgutil.resolve_name('auth').__file__ == __file__", "import pkgutil")
    files = {"up/auth.py": code, "up/auth/__init__.py": "print('the upload ran')"}
    server = httpd(callback("/", "${root}/up/auth.py"), files=files)
    server.mkdir("up", writable=True)
    assert told(server, "/page") == "True"
    assert "the upload ran" not in server.log


def test_a_pickle_never_gives_another_sections_class(httpd):
    files = {"auth.py": teller(IS_BANNED, BANNING), "roles.py": ROLES}
    server = httpd(BOTH, files={f"{x}/{name}": text for x in "ab" for name, text in files.items()})
    assert [told(server, f"/{x}") for x in "aba"] == ["True", 500, "True"]
    assert server.log.lines("a/roles.py, but this section has .*b/roles.py")


def test_what_a_library_holds_outlasts_an_edit_elsewhere_and_its_own_edit_is_logged(httpd):
    code = teller("(1, roles.Role is store.Role, len(roles.Role))", "import roles, store")
    files = {"a/auth.py": code, "a/roles.py": ROLES, "lib/store.py": "from roles import Role"}
    server = httpd(BOTH, files=files)
    assert told(server, "/a") == "(1, True, 2)"
    server.write("a/auth.py", code.replace("(1,", "(2,"))
    await_told(server, "/a", "(2, True, 2)")
    assert "RA0513" not in server.log
    server.write("a/roles.py", ROLES.replace("BANNED", "BANNED GUEST"))
    await_told(server, "/a", "(2, False, 3)")
    assert server.log.lines("RA0513.*a/roles.py")


def test_only_the_later_of_two_files_is_renamed_and_a_second_copy_is_logged(httpd):
    code = teller("(__name__, store.__name__, store.NAME)", "import store")
    files = {f"{x}/auth.py": code for x in "ab"} | {f"{x}/helper.py": named(x) for x in "ab"}
    server = httpd(BOTH, files={**files, "lib/store.py": "from helper import NAME"})
    assert told(server, "/a") == "('auth', 'store', 'a')"
    assert told(server, "/b") == "('auth~2', 'store~2', 'b')"
    assert len(server.log.lines("RA0512")) == len(server.log.lines("RA0512.*lib/store.py")) == 1


def test_a_module_loaded_later_in_a_shared_package_is_not_passed_to_another_section(httpd):
    code = teller("req.args and __import__('kit.inner').inner.NAME", "import kit")
    files = {f"{x}/auth.py": code for x in "ab"} | {f"{x}/helper.py": named(x) for x in "ab"}
    files |= {"lib/kit/__init__.py": "", "lib/kit/inner.py": "from helper import NAME"}
    server = httpd(BOTH, files=files)
    assert [told(server, f"/{x}") for x in "ab"] == ["None", "None"]
    assert [told(server, f"/{x}?inner") for x in "abab"] == list("abab")


def test_a_section_that_waits_for_anothers_import_does_not_get_its_modules(httpd):
    slow = "import time\nprint('loading')\ntime.sleep(0.3)\nfrom helper import NAME"
    files = {f"{x}/auth.py": teller("store.NAME", "import store") for x in "ab"}
    files |= {f"{x}/helper.py": named(x) for x in "ab"}
    server = httpd(BOTH, files={**files, "lib/store.py": slow})
    with ThreadPoolExecutor() as pool:
        first = pool.submit(told, server, "/a")
        server.log.wait_for("loading")
        assert (told(server, "/b"), first.result()) == ("b", "a")


def test_a_library_gets_its_name_from_a_module_beside_another_callback(httpd):
    files = {
        "a/auth.py": WITH_HELPER,
        "a/helper.py": named("a"),
        "b/auth.py": teller("library.load('helper').NAME", "import library"),
        "b/helper/__init__.py": named("b"),
    }
    server = with_installed(httpd, BOTH, files, {"library.py": BY_NAME})
    assert [told(server, f"/{x}") for x in "abab"] == list("abab")


def test_so_does_an_application_of_mod_wsgi(httpd):
    application = """
import os, sys
sys.path.insert(0, os.path.dirname(__file__))
import helper
def application(environ, start_response):
    start_response("200 OK", [])
    return [helper.NAME.encode()]
"""
    files = {"a/auth.py": WITH_HELPER, "a/helper.py": named("a"), "app/helper.py": named("app")}
    config = BOTH + "WSGIScriptAlias /site ${root}/app/app.wsgi\nWSGIApplicationGroup %{GLOBAL}\n"
    server = httpd(config, files={**files, "app/app.wsgi": application}, modules=["wsgi"])
    assert (told(server, "/a"), server.get("/site").text, told(server, "/a")) == ("a", "app", "a")


def test_a_module_that_mod_python_has_preloaded_is_one_copy_and_is_reloaded(httpd):
    config = f"{python_path('a')}\nPythonImport auth main_interpreter\n" + callback("/", "auth")
    code = "from mod_python import apache\napache.log_error('loaded')\n" + WITH_HELPER
    files = {"a/auth.py": code, "a/helper.py": named("old")}
    server = httpd(config, files=files, modules=["python"])
    assert told(server, "/page") == "old"
    assert len(server.log.lines("loaded")) == 1
    server.write("a/helper.py", named("new"))
    await_told(server, "/page", "new")


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_namespace_package_is_one_and_keeps_a_sections_part_from_the_others(httpd, order):
    preamble = """
        import acme.core
        def rules():
            try:
                from acme import rules
            except ImportError:
                return None
            return rules.__name__
    """
    code = teller("(acme.core.__name__, rules())", preamble)
    files = {"a/auth.py": code, "b/auth.py": code, "a/acme/rules.py": ""}
    server = with_installed(httpd, BOTH, files, {"acme/core.py": "print('core runs')"})
    wanted = {"a": "('acme.core', 'acme.rules')", "b": "('acme.core', None)"}
    assert [told(server, f"/{x}") for x in order * 2] == [wanted[x] for x in order * 2]
    assert len(server.log.lines("core runs")) == 1


def test_a_forked_pool_ends_and_a_program_inherits_no_python_path(httpd):
    preamble = """
        import multiprocessing, subprocess, sys, time
        def facts():
            with multiprocessing.get_context("fork").Pool(1) as pool:
                pool.apply(time.sleep, [0])
                pool.apply_async(time.sleep, [60])
                time.sleep(0.1)
            return subprocess.run([sys.executable, "-c", "import auth"]).returncode
    """
    server = httpd(BOTH, files={"a/auth.py": teller("facts()", preamble)})
    assert told(server, "/a") == "1"
