"""A project gives the same modules, names, identities and log as a callback as in plain Python,
and as our script as under mod_wsgi."""

import ast

import pytest

from harness import run_tool
from integration.python_sections import callback, python_path, section
from layouts.projects import PROJECTS

# Appended to each project's login.py.
REPORT = """
import logging, os, sys
ROOT = os.path.dirname(os.path.dirname(__file__))

def report():
    logging.basicConfig(filename=ROOT + "/run/own.log")
    logging.getLogger(__name__).warning("begins")
    found = facts()
    files = {name: vars(module).get("__file__") for name, module in sys.modules.copy().items()}
    modules = {name: file for name, file in files.items() if str(file).startswith(ROOT)}
    with open(ROOT + "/run/report", "w") as out, open(ROOT + "/run/own.log") as log:
        out.write(repr({"facts": found, "modules": modules, "log": log.read().splitlines()}))
    return True

check_password = authbasicprovider = lambda *_: report()
"""
# What a script does in place of PythonPath.
ADD_FOLDERS = """
import os, sys
here = os.path.dirname(__file__)
sys.path[:0] = [here, os.path.dirname(here) + "/lib"]
"""
SCRIPT = "WSGIAuthUserScript ${root}/app/login.py"


def prepare(httpd, config, files, preamble="", **options):
    files = {**files, "app/login.py": preamble + files["app/login.py"] + REPORT}
    return httpd(config, files=files, start=False, **options)


def taken_report(server):
    report = ast.literal_eval(server.path("run/report").read_text())
    server.path("run/report").unlink()
    server.path("run/own.log").unlink()
    assert report["log"] and report["modules"] and False not in report["facts"]
    return report


def report_of_a_login(server, path):
    assert server.start().basic(path, "ann", "open", timeout=60).granted
    server.stop()
    return taken_report(server)


@pytest.mark.parametrize("project", PROJECTS)
def test_a_callback_behaves_as_in_plain_python(httpd, environment, project):
    config = f"RustAuthPythonHome {environment.home}\n"
    config += callback("/", "login", python_path("app", "lib"))
    server = prepare(httpd, config, PROJECTS[project])
    folders = f"PYTHONPATH={server.root}/app:{server.root}/lib"
    run_tool("env", "-C", "/", folders, environment.python, "-Bc", "import login; login.report()")
    plain = taken_report(server)
    assert report_of_a_login(server, "/page") == plain


@pytest.mark.parametrize("project", PROJECTS)
def test_a_script_behaves_as_under_mod_wsgi(httpd, environment, project):
    config = f"WSGIPythonHome {environment.home}\n" + section("/", SCRIPT, provider="wsgi")
    server = prepare(httpd, config, PROJECTS[project], ADD_FOLDERS, modules=["wsgi"])
    stock = report_of_a_login(server, "/page")
    server.options = type(server.options)()
    server.configure(f"RustAuthPythonHome {environment.home}\n" + section("/", SCRIPT))
    assert report_of_a_login(server, "/page") == stock


def test_the_folder_that_a_script_appends_hides_no_installed_library(httpd, environment):
    script = "import os, sys\nsys.path.append(os.path.dirname(__file__))\nimport celery\n"
    script += "check_password = lambda *_: celery.__file__\n"
    config = f"RustAuthPythonHome {environment.home}\n" + section("/", SCRIPT)
    server = httpd(config, files={"app/login.py": script, "app/celery.py": ""})
    assert server.basic("/page", "ann", "open").user.startswith(environment.home)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_library_that_has_imported_for_one_section_serves_another(httpd, environment, order):
    answer = "\nauthbasicprovider = lambda *_: True\n"
    files = {
        "a/auth.py": "import flask\nflask.Flask(__name__).config.from_object('config.Production')",
        "a/config.py": "class Production: ...",
        "b/auth.py": "import werkzeug.security, config\nassert config.IS_B",
        "b/config.py": "IS_B = True",
    }
    config = "".join(callback(f"/{x}", "auth", python_path(x)) for x in "ab")
    files = {name: text + answer for name, text in files.items()}
    server = httpd(f"RustAuthPythonHome {environment.home}\n{config}", files=files)
    assert [server.basic(f"/{x}", "ann", "open").status for x in order * 2] == [200] * 4
