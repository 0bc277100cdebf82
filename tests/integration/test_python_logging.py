"""`logging` behaves as in plain Python, and what no handler takes reaches httpd's log."""

import pytest

from integration.python_sections import callback, make_venv, python_path

CODE = """
import logging, library
own = logging.getLogger(__name__)
taken = []
class Taker(logging.Handler):
    def emit(self, record):
        taken.append(record.getMessage())

def talk():
    own.debug("own debug"), own.warning("own warning"), library.talk()

def authbasicprovider(req, user, password):
    exec(req.headers_in["X-Run"])
    req.user = repr(taken)
    return True
"""
LIBRARY = """
import logging
def talk():
    logging.getLogger("library").debug("library debug")
    logging.getLogger("library").warning("library warning")
"""
CONFIG = "RustAuthPythonHome venv\n" + callback("/", "auth", python_path("a"), "LogLevel debug")
FRESH = "logging.root.handlers.clear(); logging.root.setLevel(30); own.setLevel(0); taken.clear(); "


@pytest.fixture(scope="module", params=["alone", "beside mod_wsgi"])
def server(request, module_httpd):
    modules = [] if request.param == "alone" else ["wsgi"]
    server = module_httpd(CONFIG, files={"a/auth.py": CODE}, modules=modules, start=False)
    (make_venv(server) / "library.py").write_text(LIBRARY)
    return server.start()


def run(server, statements):
    """What the test's handler has taken, and what httpd's log has got."""
    log = server.log.mark()
    response = server.basic("/page", "ann", "open", headers={"X-Run": statements})
    assert response.granted
    return eval(response.user), [line.partition("RA0522: ")[2] for line in log.lines("RA052")]


def test_the_root_logger_has_pythons_defaults(server):
    assert run(server, "taken[:] = logging.root.level, logging.root.handlers")[0] == [30, []]


def test_log_level_shows_a_callbacks_debug_lines_but_not_a_librarys(server):
    shown = ["auth: own debug", "auth: own warning", "library: library warning"]
    assert run(server, FRESH + "talk()") == ([], shown)


def test_a_handler_on_the_root_gets_what_it_would_in_plain_python(server):
    taken, logged = run(server, FRESH + "logging.root.addHandler(Taker()); talk()")
    assert (taken, logged) == (["own warning", "library warning"], ["auth: own debug"])


def test_a_level_that_the_code_sets_holds(server):
    assert run(server, FRESH + "own.setLevel(40); talk()")[1] == ["library: library warning"]


def test_basic_config_writes_to_its_file(server):
    file = server.root / "run/own.log"
    statements = f"logging.basicConfig(filename='{file}', level=10); talk()"
    assert run(server, FRESH + statements)[1] == []
    assert file.read_text().splitlines() == [
        "DEBUG:auth:own debug",
        "WARNING:auth:own warning",
        "DEBUG:library:library debug",
        "WARNING:library:library warning",
    ]
