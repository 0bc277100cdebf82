"""Two virtual hosts with two Django projects: the second never gets the first one's users."""

import pytest

from integration.python_sections import await_told, callback, python_path, section

SETTINGS = "SECRET_KEY = 'x'\nHOST = '@'\n"
ADD_FOLDER = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__))\n"
NAME_IT = "os.environ.setdefault('DJANGO_SETTINGS_MODULE', 'site_@.settings')\n"
ASSIGN_IT = "os.environ['DJANGO_SETTINGS_MODULE'] = 'site_@.settings'\n"
SET_UP = "import django\ndjango.setup()\n"
# Stands for a query: the user's name tells whose settings decided.
ANSWER = """
from django.conf import settings
def check_password(environ, user, password):
    return settings.HOST
def authbasicprovider(req, user, password):
    req.user = settings.HOST
    return True
"""
APPLICATION = f"""{ADD_FOLDER}{NAME_IT}{SET_UP}{ANSWER}
def application(environ, start_response):
    start_response("200 OK", [])
    return [settings.HOST.encode()]
"""


def indented(code):
    return "".join(f"    {line}\n" for line in code.splitlines())


WAYS = {
    "setdefault": ADD_FOLDER + NAME_IT + SET_UP,
    "assignment": ADD_FOLDER
    + "os.environ['DJANGO_SETTINGS_MODULE'] = 'site_@.settings'\n"
    + SET_UP,
    "unless set": ADD_FOLDER
    + "if not os.getenv('DJANGO_SETTINGS_MODULE'):\n"
    + indented(ASSIGN_IT)
    + SET_UP,
    "unless configured": ADD_FOLDER
    + "from django.conf import settings\nif not settings.configured:\n"
    + indented(NAME_IT + SET_UP),
    "unless ready": ADD_FOLDER
    + "from django.apps import apps\nif not apps.ready:\n"
    + indented(NAME_IT + SET_UP),
    "by hand": "from django.conf import settings\nif not settings.configured:\n"
    + indented("settings.configure(HOST='@')"),
    "the project's wsgi.py": ADD_FOLDER + "import site_@.wsgi\n",
    "one name": "import django, os\n" + NAME_IT.replace("_@", "") + ADD_FOLDER + SET_UP,
}


def project(x, code):
    files = {
        "auth.py": code + ANSWER,
        "again.py": code + ANSWER,
        "app.wsgi": APPLICATION,
        "site_@/__init__.py": "",
        "site_@/settings.py": SETTINGS,
        "site_@/wsgi.py": "import os\n" + NAME_IT + SET_UP,
        "mysite/__init__.py": "",
        "mysite/settings.py": SETTINGS,
    }
    return {
        f"{x}/{name}".replace("@", x): text.replace("'site.", "'mysite.").replace("@", x)
        for name, text in files.items()
    }


def host(x):
    option = f"PythonOption DJANGO_SETTINGS_MODULE site_{x}.settings"
    sections = [
        section("/script", f"WSGIAuthUserScript ${{root}}/{x}/auth.py"),
        section("/again", f"WSGIAuthUserScript ${{root}}/{x}/again.py"),
        callback("/callback", "auth", python_path(x)),
        callback("/ours", "rust_auth.django", python_path(x), option),
    ]
    return f"<VirtualHost *>\nServerName {x}\n{''.join(sections)}</VirtualHost>\n"


CONFIG = host("a") + host("b")


def ask(server, x, path):
    response = server.basic(path, "ann", "open", headers={"Host": x})
    return response.user if response.granted else response.status


@pytest.mark.parametrize("way", WAYS)
def test_the_second_project_is_a_fault_and_the_first_goes_on(httpd, way):
    server = httpd(CONFIG, files={**project("a", WAYS[way]), **project("b", WAYS[way])})
    assert ask(server, "a", "/script") == "a"
    for path in ("/script", "/script", "/callback", "/ours"):
        log = server.log.mark()
        assert ask(server, "b", path) == 500
        assert log.lines("RA050[34].*second (Django )?project needs a second httpd")
    assert [ask(server, "a", path) for path in ("/script", "/again", "/callback")] == ["a"] * 3


@pytest.mark.parametrize("way", ["setdefault", "one name"])
def test_also_if_a_script_sets_it_up_at_the_first_login(httpd, way):
    late = "def check_password(environ, user, password):\n" + indented(
        WAYS[way] + "from django.conf import settings\nreturn settings.HOST"
    )
    files = {**project("a", ""), **project("b", "")}
    files |= {f"{x}/auth.py": project(x, late)[f"{x}/auth.py"].removesuffix(ANSWER) for x in "ab"}
    server = httpd(CONFIG, files=files)
    assert [ask(server, x, "/script") for x in "abba"] == ["a", 500, 500, "a"]


def test_also_after_an_application_of_mod_wsgi(httpd):
    config = "WSGIScriptAlias /app ${root}/a/app.wsgi application-group=%{GLOBAL}\n" + CONFIG
    files = {**project("a", WAYS["setdefault"]), **project("b", WAYS["setdefault"])}
    server = httpd(config, files=files, modules=["wsgi"])
    assert server.get("/app", headers={"Host": "a"}).text == "a"
    assert [ask(server, x, "/script") for x in "ba"] == [500, "a"]


@pytest.mark.parametrize("first", ["/script", "/ours"])
def test_also_if_the_second_is_left_to_mod_wsgi(httpd, first):
    stock = section("/stock", "WSGIAuthUserScript ${root}/b/auth.py", provider="wsgi")
    files = {**project("a", WAYS["setdefault"]), **project("b", WAYS["setdefault"])}
    server = httpd(stock + CONFIG, files=files, modules=["wsgi"])
    ask(server, "a", first)
    assert ask(server, "b", "/stock") == 500
    assert server.log.lines("site_b.settings here.*already runs Django with site_a.settings")


def test_later_faults_of_a_script_name_why_its_set_up_failed(httpd):
    files = project("a", WAYS["setdefault"])
    files["a/site_a/settings.py"] += "INSTALLED_APPS = ['broken']"
    server = httpd(CONFIG, files={**files, "a/broken.py": "raise OSError('the first cause')"})
    assert ask(server, "a", "/script") == 500
    log = server.log.mark()
    await_told(server, "/script", 500)
    assert log.lines("RA0503.*isn't reentrant.*failed earlier.*OSError: the first cause")
