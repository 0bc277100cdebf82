"""The modules beside a callback: reaching them, failing to, and using them as any others."""

import pytest

from integration.python_sections import (
    await_told,
    callback,
    let_edits_apply,
    named,
    needs_root,
    python_path,
    section,
    teller,
    told,
)


@pytest.mark.parametrize("loader", ["importlib.import_module", "pkgutil.resolve_name"])
def test_a_package_is_still_reloaded_after_an_import_by_its_own_name(httpd, loader):
    code = teller("'old'", f"import importlib, pkgutil\n{loader}('myauth.plugin')")
    files = {"a/myauth/__init__.py": "", "a/myauth/plugin.py": "", "a/myauth/login.py": code}
    server = httpd(callback("/", "myauth.login", python_path("a")), files=files)
    assert told(server, "/page") == "old"
    let_edits_apply()
    assert told(server, "/page") == "old"
    for version in ("new", "newer"):
        server.write("a/myauth/login.py", code.replace("old", version))
        await_told(server, "/page", version)


def test_a_module_that_a_library_loaded_first_stays_one_copy_in_a_package_that_reloads(httpd):
    preamble = """
        import pkgutil
        theirs = pkgutil.resolve_name("app.models")  # as django.setup() does
        import app.models
        from . import models
        from app.models import Member
    """
    code = teller("('old', theirs is models is app.models, Member is theirs.Member)", preamble)
    files = {"a/app/__init__.py": "", "a/app/models.py": "class Member: ...", "a/app/auth.py": code}
    server = httpd(callback("/", "app.auth", python_path("a")), files=files)
    assert told(server, "/page") == "('old', True, True)"
    server.write("a/app/auth.py", code.replace("old", "new"))
    await_told(server, "/page", "('new', True, True)")


def optional(caught):
    return teller(
        "NAME", f"try:\n    from banned import NAME\nexcept {caught}:\n    NAME = 'none'\n"
    )


@needs_root
@pytest.mark.parametrize(("caught", "meanwhile"), [("ImportError", 500), ("Exception", "none")])
@pytest.mark.parametrize(
    ("file", "spoilt", "mode", "cause"),
    [
        ("a/banned.py", "a/banned.py", 0o600, "cannot read .*banned.py: Permission denied"),
        ("a/banned.py", "a/banned.py", 0o666, "the server's user can write to .*banned.py"),
        ("a/banned.py", "a", 0o711, "cannot read .*/a: Permission denied"),
        ("a/banned/__init__.py", "a/banned", 0o700, "cannot look into .*/a/banned"),
        ("lib/banned.py", "lib", 0o700, "cannot look into .*/lib"),
        ("lib/banned/__init__.py", "lib/banned", 0o700, "cannot look into .*/lib/banned"),
    ],
)
def test_a_module_that_cannot_be_loaded_does_not_pass_for_absent_and_can_be_mended(
    httpd, caught, meanwhile, file, spoilt, mode, cause
):
    files = {"a/auth.py": optional(caught), file: named("eve")}
    server = httpd(callback("/", "${root}/a/auth.py", python_path("lib")), files=files)
    server.path(spoilt).chmod(mode)
    assert told(server, "/page") == meanwhile
    assert meanwhile != 500 or server.log.lines(f"RA0503.*{cause}")
    server.path(spoilt).chmod(0o755)
    await_told(server, "/page", "eve")


@needs_root
def test_an_optional_module_takes_effect_once_it_is_there(httpd):
    server = httpd(callback("/", "${root}/a/auth.py"), files={"a/auth.py": optional("ImportError")})
    assert told(server, "/page") == "none"
    server.write("a/banned.py", named("eve"))
    await_told(server, "/page", "eve")


BY_NAME = """
    import os, helper
    from rust_auth import apache
    early = apache.import_module("helper")
    given = apache.import_module("helper", path=[os.path.dirname(__file__)])
    try:
        apache.import_module("absent")
    except ImportError:
        pass
"""


@pytest.mark.parametrize("preloaded", [pytest.param(False, marks=needs_root), True])
def test_import_module_finds_a_sibling(httpd, preloaded):
    code = teller("apache.import_module('helper') is early is given is helper", BY_NAME)
    config = callback("/", "${root}/a/auth.py")
    if preloaded:
        config = f"{python_path('a')}\nPythonImport auth main_interpreter\n" + callback("/", "auth")
    server = httpd(config, files={"a/auth.py": code, "a/helper.py": ""})
    assert told(server, "/page") == "True"
    assert "RA0509" not in server.log


@pytest.fixture(scope="module")
def evaluating(module_httpd):
    preamble = "import gettext, pkgutil, sys, kit, loose.part\nfrom importlib import resources"
    files = {
        "a/auth.py": teller("eval(req.headers_in['X-Result'])", preamble),
        "a/auth.wsgi": "import gettext\ngettext.install('x')\ncheck_password = lambda *a: _('hi')",
        "a/kit/__init__.py": "",
        "a/kit/data.txt": "hello",
        "a/loose/part.py": "",
        "a/loose/data.txt": "hello",
    }
    config = callback("/callback", "auth", python_path("a"))
    config += section("/script", "WSGIAuthUserScript ${root}/a/auth.wsgi")
    return module_httpd(config, files=files)


@pytest.mark.parametrize(
    ("expression", "result"),
    [
        ("gettext.install('x', names=['ngettext']) or ngettext('one', 'two', 2)", "two"),
        ("pkgutil.get_data(kit.__name__, 'data.txt').decode()", "hello"),
        ("resources.files(kit).joinpath('data.txt').read_text()", "hello"),
        ("[module.name for module in pkgutil.iter_modules(loose.__path__)]", "['part']"),
    ],
)
def test_a_callback_is_an_ordinary_module(evaluating, expression, result):
    response = evaluating.basic("/callback", "ann", "open", headers={"X-Result": expression})
    assert response.user == result


def test_a_namespace_package_has_resources(evaluating):
    read = "resources.files(loose).joinpath('data.txt').read_text()"
    headers = {"X-Result": f"sys.version_info >= (3, 10) and {read}"}
    result = evaluating.basic("/callback", "ann", "open", headers=headers).user
    if result == "False":
        pytest.skip("Python 3.9 finds no resources in any namespace package")
    assert result == "hello"


def test_a_script_sees_a_builtin_that_it_has_installed(evaluating):
    assert told(evaluating, "/script") == "hi"
