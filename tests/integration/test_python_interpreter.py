"""Starting Python, preloading, virtual environments, and living beside mod_wsgi and mod_python."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import user_file
from integration.python_sections import (
    await_told,
    callback,
    has_started_python,
    make_venv,
    python_path,
    section,
    teller,
    told,
)

CALLBACK = callback("/private", "auth", python_path("code"))


def caught_signals(pid):
    """Without the C library's own, which it sets up for the first thread."""
    mask = re.search(r"SigCgt:\s+(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(mask, 16) & (2**31 - 1)


def test_python_starts_at_the_first_need_in_utf_8_and_leaves_the_signals_alone(httpd, mpm):
    preamble = """
        import locale, signal, sys, threading
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGALRM, print)
    """
    facts = "sys.getfilesystemencoding(), locale.getpreferredencoding().lower(), "
    facts += "threading.current_thread() is threading.main_thread()"
    files = {"code/auth.py": teller(f"({facts})", preamble), "users": user_file({"ann": "open"})}
    config = CALLBACK + section("/file", "AuthUserFile users")
    server = httpd(config, mpm=mpm, children=1, files=files)
    assert told(server, "/file") == "ann"
    assert not has_started_python(server)
    before = caught_signals(server.children()[0])
    assert told(server, "/private") == "('utf-8', 'utf-8', False)"
    assert has_started_python(server)
    assert caught_signals(server.children()[0]) == before


COUNTER = """
import threading
from cryptography.hazmat.primitives import hashes
local = threading.local()
def count():
    hashes.Hash(hashes.SHA256()).finalize()
    local.calls = getattr(local, "calls", 0) + 1
    return local.calls
"""


def test_extension_modules_and_thread_locals_work_before_and_after_a_restart(httpd):
    server = httpd(CALLBACK, threads=1, files={"code/auth.py": teller("count()", COUNTER)})
    assert [told(server, "/private") for _ in range(3)] == ["1", "2", "3"]
    server.graceful()
    assert [told(server, "/private") for _ in range(2)] == ["1", "2"]


def test_a_python_that_cannot_start_is_a_fault_and_kills_no_child(httpd):
    server = httpd(CALLBACK, env={"PYTHONHOME": "/nowhere"}, files={"code/auth.py": teller("1")})
    assert [told(server, "/private") for _ in range(2)] == [500, 500]
    assert len(server.log.lines("RA0501")) == 2


def test_python_import_preloads_what_callbacks_then_use(httpd):
    config = f"""
        {python_path("code", "lib")}
        PythonImport missing main_interpreter
        PythonImport pool::fill main_interpreter
        PythonImport auth any_name
    """
    files = {
        "lib/pool.py": "FILLS = []\ndef fill():\n    FILLS.append(1)\n",
        "code/auth.py": teller("pool.FILLS", "import pool\nprint('loaded')"),
    }
    server = httpd(config + callback("/private", "auth"), files=files)
    server.log.wait_for("loaded")
    assert server.log.lines("RA0509.*PythonImport missing")
    assert told(server, "/private") == "[1]"
    assert len(server.log.lines("loaded")) == 1


def test_directives_meant_for_their_owner_start_no_python(httpd):
    config = f"{python_path('code')}\nPythonImport auth main_interpreter\n"
    config += "<Location /wsgi>\nWSGIAuthUserScript ${root}/code/auth.py\n</Location>\n"
    files = {"code/auth.py": "print('loaded')", "users": user_file({"ann": "open"})}
    server = httpd(config + section("/file", "AuthUserFile users"), files=files)
    assert told(server, "/file") == "ann"
    assert not has_started_python(server)


HOME = "RustAuthPythonHome venv\n"


def test_a_virtual_environment_replaces_the_systems_packages_and_is_never_reloaded(httpd):
    preamble = "import importlib.util, sys, installed\ninstalled.USES += 1\n"
    facts = "(1, installed.USES, sys.prefix[-5:], importlib.util.find_spec('cryptography'))"
    config = HOME + CALLBACK + callback("/installed", "installed")
    server = httpd(config, files={"code/auth.py": teller(facts, preamble)}, start=False)
    installed = make_venv(server) / "installed.py"
    installed.write_text(teller("USES", "from mod_python import apache\nUSES = 0"))
    server.start()
    assert told(server, "/private") == "(1, 1, '/venv', None)"
    installed.write_text("broken +")
    server.write("code/auth.py", teller(facts.replace("(1", "(2"), preamble))
    await_told(server, "/private", "(2, 2, '/venv', None)")
    assert told(server, "/installed") == "2"


def test_a_wrong_virtual_environment_is_named_and_can_be_mended(httpd):
    files = {"code/auth.py": teller("'in'"), "users": user_file({"ann": "open"})}
    server = httpd(HOME + CALLBACK + section("/file", "AuthUserFile users"), files=files)
    server.log.wait_for(f"RA0502.*{server.root}/venv is not a virtual environment")
    assert (told(server, "/private"), told(server, "/file")) == (500, "ann")

    packages = make_venv(server)
    settings = server.path("venv/pyvenv.cfg").read_text()
    server.write("venv/pyvenv.cfg", re.sub("version = .*", "version = 3.4.1", settings))
    assert told(server, "/private") == 500
    assert server.log.lines("RA0502.*/venv was made for Python 3.4.1")

    server.write("venv/pyvenv.cfg", settings)
    packages.chmod(0)
    assert told(server, "/private") == 500
    assert server.log.lines("RA0502.*/venv is unreadable.*site-packages: Permission denied")

    packages.chmod(0o755)
    assert told(server, "/private") == "in"


# sqlite3 calls back through PyGILState_Ensure, as many extension modules do.
GUEST = """
import logging, sqlite3, sys
from mod_python import apache
sys.marked_by_callback = True

def authbasicprovider(req, user, password):
    import sys as now
    database = sqlite3.connect(":memory:")
    database.create_function("mark", 0, lambda: hasattr(__import__("sys"), "marked_by_callback"))
    assert now is sys and database.execute("select mark()").fetchone() == (1,)
    if password == "talk":
        print("printed")
        logging.getLogger(__name__).error("logged")
        logging.getLogger("library").warning("warned")
    raise apache.SERVER_RETURN(apache.AUTH_DENIED if password == "wrong" else apache.AUTH_GRANTED)
"""
OWNER_FACTS = """
import logging, sys
def facts():
    marked = hasattr(sys, "marked_by_callback")
    return f"{marked} {type(sys.stderr).__name__} {logging.root.handlers} {logging.root.level}"
"""
WSGI_APPLICATION = f"""{OWNER_FACTS}
def application(environ, start_response):
    start_response("200 OK", [])
    return [facts().encode()]
"""
HANDLER = f"""{OWNER_FACTS}
from mod_python import apache, util
def handler(req):
    req.write(facts())
    return apache.OK
"""
# Naming both groups preloads the script. Even alone, mod_wsgi 4.9 hangs on its way out if a
# request's thread was the first to import `threading` into a sub-interpreter.
WSGI = "WSGIScriptAlias /app ${{root}}/app.wsgi process-group={} application-group={}\n".format
DAEMON = "WSGIDaemonProcess site\nWSGISocketPrefix run/wsgi\n" + WSGI("site", "site")
MOD_PYTHON = """
<Location /app>
    SetHandler mod_python
    PythonPath "['${root}/app'] + sys.path"
    PythonHandler pages
</Location>
"""
OWNERS = {
    "wsgi-subinterpreter": ("wsgi", WSGI("%{GLOBAL}", "site"), False),
    "wsgi-global": ("wsgi", WSGI("%{GLOBAL}", "%{GLOBAL}"), True),
    "wsgi-daemon": ("wsgi", DAEMON, False),
    "wsgi-daemon-only": ("wsgi", DAEMON + "WSGIRestrictEmbedded On\n", False),
    "python-subinterpreter": ("python", MOD_PYTHON, False),
    "python-main": ("python", MOD_PYTHON + "PythonInterpreter main_interpreter\n", True),
}
OWNER_FILES = {"code/auth.py": GUEST, "app.wsgi": WSGI_APPLICATION, "app/pages.py": HANDLER}


@pytest.mark.parametrize(
    ("owner", "mpm_name"),
    [
        *((owner, "event") for owner in OWNERS),
        ("wsgi-subinterpreter", "prefork"),
        ("python-subinterpreter", "prefork"),
    ],
)
def test_we_work_beside_the_owner_of_the_interpreter(httpd, owner, mpm_name):
    module, config, shares_ours = OWNERS[owner]
    options = {"mpm": mpm_name, "children": 1, "threads": 3, "files": OWNER_FILES}
    server = httpd(
        config + CALLBACK, modules=["rust_auth", module][:: 1 - 2 * shares_ours], **options
    )

    def visit(number):
        return server.get("/app").status if number % 2 else told(server, "/private")

    with ThreadPoolExecutor(3) as pool:
        # The owner comes first to every thread. mod_python cannot import on two at once.
        server.get("/app")
        (before,) = set(pool.map(lambda _: server.get("/app").text, range(12)))
        assert set(pool.map(visit, range(30))) == {200, "ann"}
    assert server.get("/app").text == before.replace("False", str(shares_ours))
    assert server.basic("/private", "ann", "wrong").status == 401
    assert server.basic("/private", "ann", "talk").granted
    for line in ("warn.*RA0521: printed", "error.*RA0522: auth: logged", "warn.*library: warned"):
        assert server.log.lines(line)

    server.graceful()
    assert [visit(number) for number in range(2)] == ["ann", 200]
    server.stop()
    assert not server.log.lines("Fatal Python|Exception ignored|Traceback")


def test_mod_python_alone_runs_python_import_where_it_is_loaded(httpd):
    config = f"{python_path('code')}\nPythonImport early::run main_interpreter\n"
    early = "from mod_python import apache\ndef run():\n    apache.log_error('preloaded')\n"
    files = {"code/auth.py": teller("'in'"), "code/early.py": early}
    server = httpd(config + CALLBACK, modules=["python"], files=files)
    assert told(server, "/private") == "in"
    assert len(server.log.lines("preloaded")) == 1


def test_a_virtual_environment_adds_its_packages_to_the_owners_interpreter(httpd):
    server = httpd(HOME + callback("/private", "installed"), modules=["wsgi"], start=False)
    (make_venv(server) / "installed.py").write_text(teller("'in'"))
    assert told(server.start(), "/private") == "in"
