"""No section gets another section's module, whoever imports it and however."""

import pytest

from integration.python_sections import (
    WITH_HELPER,
    await_told,
    callback,
    let_edits_apply,
    named,
    needs_root,
    python_path,
    section,
    teller,
    told,
    with_installed,
)

ADD_OWN_FOLDER = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__))\n"
SCRIPT = "import helper\ncheck_password = lambda *_: helper.NAME\n"
LATE = "def name():\n    from helper import NAME\n    return NAME\n"
ON_A_THREAD = "from concurrent.futures import ThreadPoolExecutor as Pool\nimport store\n"


def both(files):
    """The same files in `a` and `b`, with the folder's name for `@`."""
    return {
        f"{x}/{name}".replace("@", x): text.replace("@", x)
        for x in "ab"
        for name, text in files.items()
    }


def script(x, *lines):
    return section(f"/{x}", f"WSGIAuthUserScript ${{root}}/{x}/auth.wsgi", *lines)


def in_turn(server, order="abab"):
    return [told(server, f"/{x}/page") for x in order]


@needs_root
@pytest.mark.parametrize("modules", [[], ["wsgi"]])
def test_a_folder_that_code_puts_on_sys_path_does_not_count_as_installed(httpd, modules):
    files = {"htdocs/a/auth.py": teller("'a'", ADD_OWN_FOLDER), "htdocs/b/auth.py": teller("'b'")}
    config = callback("htdocs/a", "auth") + callback("htdocs/b", "auth") + callback("/c", "auth")
    server = httpd(config, files=files, modules=modules)
    assert in_turn(server, "abc") == ["a", "b", 500]
    server.write("htdocs/a/auth.py", teller("'new'", ADD_OWN_FOLDER))
    await_told(server, "/a/page", "new")


def test_nor_does_it_come_before_the_end_of_another_python_path(httpd):
    after = "PythonPath \"sys.path + ['${{root}}/{}']\"".format
    config = "".join(callback(f"/{x}", "auth", after(x)) for x in "ab")
    server = httpd(config, files=both({"auth.py": teller("'@'", ADD_OWN_FOLDER)}))
    assert in_turn(server) == list("abab")


@needs_root
def test_nor_does_it_let_an_upload_become_code(httpd):
    adder = teller("'adder'", "import sys\nsys.path.append(__file__[:-8] + 'htdocs/up')")
    config = callback("/adder", "${root}/adder.py") + callback("htdocs/up", "auth")
    server = httpd(config, files={"adder.py": adder, "htdocs/up/auth.py": teller("'upload'")})
    server.mkdir("htdocs/up", writable=True)
    assert in_turn(server, ["adder", "up"]) == ["adder", 500]
    assert server.log.lines("RA0503.*the server's user can write to")


@needs_root
def test_the_owners_folders_serve_but_come_after_the_sections_own(httpd):
    config = "WSGIPythonPath ${root}/owner\n" + callback("/a", "auth")
    files = {
        "owner/auth.py": teller("'owner'"),
        "owner/helper.py": named("helper"),
        "htdocs/b/auth.py": WITH_HELPER,
    }
    server = httpd(config + callback("htdocs/b", "auth"), files=files, modules=["wsgi"])
    assert in_turn(server, "ab") == ["owner", "helper"]


WAYS = {
    "a library, at its top": {
        "auth.py": teller("store_@.NAME", "import store_@"),
        "lib/store_@.py": "from helper import NAME\n",
    },
    "a library, in a function": {
        "auth.py": teller("store_@.name()", "import store_@"),
        "lib/store_@.py": LATE,
    },
    "a library, on a thread": {
        "auth.py": teller("Pool().submit(store_@.name).result()", ON_A_THREAD[:-1] + "_@"),
        "lib/store_@.py": LATE,
    },
    "a library that both have": {"auth.py": teller("common.NAME", "import common")},
    "a package that both have": {"auth.py": teller("inner.NAME", "from kit import inner")},
    "import_module": {
        "auth.py": teller("get('helper').NAME", "from importlib import import_module as get")
    },
    "__import__": {"auth.py": teller("__import__('helper', globals(), locals(), []).NAME")},
}
COMMON = {
    "common/common.py": "from between import NAME\n",
    "common/between.py": "from helper import NAME\n",
    "common/kit/__init__.py": "",
    "common/kit/inner.py": "from helper import NAME\n",
}
WITH_LIBRARIES = "".join(
    callback(f"/{x}", "auth", python_path(x, f"{x}/lib", "common")) for x in "ab"
)


@pytest.mark.parametrize("way", WAYS)
def test_each_section_gets_its_own_module(httpd, way):
    files = both({**WAYS[way], "lib/helper.py": named("@")})
    assert in_turn(httpd(WITH_LIBRARIES, files={**files, **COMMON})) == list("abab")


def test_a_library_that_holds_one_sections_copy_is_not_shared(httpd):
    files = {
        **both({"lib/helper.py": named("@")}),
        "a/auth.py": teller("__import__('common' if req.args else 'between').NAME"),
        "b/auth.py": teller("common.NAME", "import common"),
    }
    server = httpd(WITH_LIBRARIES, files={**files, **COMMON})
    assert [*in_turn(server, "ab"), told(server, "/a/page?common")] == ["a", "b", "a"]


def test_a_thread_that_could_mean_either_module_is_a_fault(httpd):
    auth = teller("req.args and Pool().submit(store.name).result()", ON_A_THREAD)
    files = {**both({"auth.py": auth, "lib/helper.py": named("@")}), "common/store.py": LATE}
    server = httpd(WITH_LIBRARIES, files=files)
    assert in_turn(server, "ab") == ["None", "None"]
    assert (told(server, "/a/page?ask"), told(server, "/b/page?ask")) == (500, 500)
    assert server.log.lines("a/lib/helper.py or .*b/lib/helper.py; import it at the top")


@pytest.mark.parametrize("by_hand", [False, pytest.param(True, marks=needs_root)])
def test_each_script_gets_its_own_module(httpd, by_hand):
    files = both({"auth.wsgi": ADD_OWN_FOLDER * by_hand + SCRIPT, "helper.py": named("@")})
    config = "".join(script(x, "" if by_hand else python_path(x)) for x in "ab")
    server = httpd(config + script("c"), files={**files, "c/auth.wsgi": SCRIPT})
    assert in_turn(server, "abcab") == ["a", "b", 500, "a", "b"]
    assert server.log.lines("No module named 'helper'.*a/helper.py is another section's")


def test_a_name_in_two_folders_that_code_has_added_is_a_fault(httpd):
    adding = ADD_OWN_FOLDER.replace("))", ") + '/lib')") + SCRIPT
    files = both({"auth.wsgi": adding, "lib/helper.py": named("@")})
    server = httpd(script("a") + script("b"), files=files)
    assert in_turn(server, "ab") == ["a", 500]
    assert server.log.lines("'helper' is in .*a/lib and in .*b/lib.*in its PythonPath")


@pytest.mark.parametrize(
    "library",
    [
        LATE,
        "from helper import NAME\nname = lambda: NAME\n",
        "from importlib import import_module\nname = lambda: import_module('helper').NAME\n",
    ],
    ids=["late", "at its top", "import_module"],
)
def test_an_installed_library_that_could_mean_either_module_is_a_fault(httpd, library):
    files = both({"auth.py": teller("store.name()", "import store"), "helper.py": named("@")})
    server = with_installed(httpd, WITH_LIBRARIES, files, {"store.py": library})
    assert in_turn(server) == ["a", 500, "a", 500]
    assert server.log.lines("a/helper.py, but this section has .*b/helper.py; .*rename one")


def test_a_module_does_not_hide_an_installed_one_from_another_sections_library(httpd):
    files = {
        "a/auth.py": WITH_HELPER,
        "a/helper.py": named("a"),
        "b/auth.py": teller("store.name()", "import store"),
    }
    installed = {"store.py": LATE, "helper.py": named("installed")}
    server = with_installed(httpd, WITH_LIBRARIES, files, installed)
    assert in_turn(server) == ["a", "installed"] * 2


def test_a_library_that_finds_the_same_modules_in_both_sections_is_one_copy(httpd):
    pool = """
import os, sys
try:
    import extra
except ImportError:
    sys.path.append(os.path.dirname(__file__) + "/more")
    import extra
USERS = []
"""
    auth = teller("pool.USERS", "import pool\npool.USERS.append('@')")
    files = {**both({"auth.py": auth}), "common/pool.py": pool, "common/more/extra.py": ""}
    assert in_turn(httpd(WITH_LIBRARIES, files=files), "ab") == ["['a']", "['a', 'b']"]


def test_what_pip_has_put_on_python_path_has_its_metadata_in_that_section_only(httpd):
    names = "[d.version for d in metadata.distributions(name='thing')]"
    files = both({"auth.py": teller(names, "from importlib import metadata")})
    files["a/lib/thing-1.5.dist-info/METADATA"] = "Name: thing\nVersion: 1.5\n"
    assert in_turn(httpd(WITH_LIBRARIES, files=files), "ab") == ["['1.5']", "[]"]


def test_two_django_projects_of_one_name_are_a_fault(httpd):
    option = "PythonOption DJANGO_SETTINGS_MODULE mysite.settings"
    settings = "SECRET_KEY = 'x'\nINSTALLED_APPS = ['mysite']\nAUTH_USER_MODEL = 'mysite.Member'\n"
    models = """
from django.db import models
class Nobody(models.Manager):
    def get_by_natural_key(self, name):
        raise self.model.DoesNotExist
class Member(models.Model):
    objects = Nobody()
"""
    files = both(
        {"mysite/__init__.py": "", "mysite/settings.py": settings, "mysite/models.py": models}
    )
    config = "".join(callback(f"/{x}", "rust_auth.django", python_path(x), option) for x in "ab")
    server = httpd(config, files=files)
    assert in_turn(server) == [401, 500, 401, 500]
    assert server.log.lines("a/mysite, but this section has .*b/mysite")


@needs_root
def test_one_sections_python_path_does_not_vouch_for_another_sections_uploads(httpd):
    config = callback("/trusting", "own", python_path("htdocs/d")) + callback("htdocs/d", "up.auth")
    server = httpd(
        config, files={"htdocs/d/own.py": teller("1"), "htdocs/d/up/auth.py": teller("2")}
    )
    server.mkdir("htdocs/d/up", writable=True)
    assert in_turn(server, ["trusting", "d"]) == ["1", 500]
    let_edits_apply()
    assert in_turn(server, ["trusting", "d"]) == ["1", 500]
