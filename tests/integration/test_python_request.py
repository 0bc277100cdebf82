"""The request that a callback gets, and the ways from Python to the error log."""

import runpy
import ssl
import subprocess
import urllib.request

import pytest

from harness import PROJECT, basic_header, free_port
from integration.python_sections import callback, python_path, teller, told

CONTRACT = PROJECT / "python/tests/request_contract.py"

# The statements in the header X-Run are the callback's body.
CODE = """
import logging, signal, sys, threading, warnings
import request_contract, rust_auth
from rust_auth import apache

kept = {}

def contract(req, user, password):
    request_contract.CHECKS[req.headers_in["X-Check"]](req)
    return True

def fail(password):
    try:
        int(password)  # a remark in the source
    except ValueError as error:
        raise KeyError(password.encode()) from error

def authbasicprovider(req, user, password):
    exec(req.headers_in.get("X-Run", ""), {**globals(), **locals()})
    return password != "wrong"
"""

CONFIG = "".join(
    [
        python_path("code") + "\nPythonOption Outer 1\nPythonOption Gone 1\nDefine SHINY\n",
        callback("/run", "probe", "PythonOption Gone", "PythonOption Inner 2"),
        callback("/run/verbose", "probe", "LogLevel debug", "PythonDebug On"),
        callback("/redirected", "probe"),
        "<Location /missing>\nRequire all denied\nErrorDocument 403 /redirected\n</Location>\n",
    ]
)
CONTRACT_CONFIG = callback(
    "/contract",
    "probe::contract",
    *(python_path("code"), "PythonOption Flavour mint", "AuthUserFile users"),
    realm="Contract",
)
FILES = {
    "code/probe.py": CODE,
    "code/request_contract.py": CONTRACT.read_text(),
    "users": "bob:{PLAIN}builder\n",
}


@pytest.fixture(scope="module")
def contract_server(module_httpd):
    return module_httpd(CONTRACT_CONFIG, files=FILES)


@pytest.fixture(scope="module")
def server(module_httpd):
    return module_httpd(CONFIG, files=FILES, threads=1)


def run(server, statements, path="/run", password="hunter2"):
    return server.basic(path, "ann", password, headers={"X-Run": statements})


def shown(server, expression, **options):
    return run(server, f"req.user = repr({expression})", **options).user


@pytest.mark.parametrize("name", runpy.run_path(str(CONTRACT))["CHECKS"])
def test_the_real_request_keeps_the_contract_of_the_fake_one(contract_server, name):
    headers = {"Host": "example.org", "X-Colour": "grün".encode(), "X-Check": name}
    assert contract_server.basic("/contract/a%20b?x=1", "ann", "pä:ss", headers=headers).granted


def test_what_a_callback_sets_reaches_the_handler_and_the_client(server):
    statements = (
        r"req.user = 'Zo\xeb'; req.subprocess_env['ROLE'] = 'editor'; "
        "req.headers_out['X-Ok'] = 'yes'; req.err_headers_out['X-Always'] = 'yes'"
    )
    granted = run(server, statements)
    assert (granted.user, granted.variables["ROLE"]) == ("Zoë", "editor")
    assert (granted.headers["X-Ok"], granted.headers["X-Always"]) == ("yes", "yes")
    refused = run(server, statements, password="wrong")
    assert (refused.status, refused.headers["X-Ok"], refused.headers["X-Always"]) == (
        401,
        None,
        "yes",
    )


def test_a_header_that_is_not_utf_8_reads_as_latin_1(server):
    headers = {"X-Odd": b"\xe4\xff", "X-Run": "req.user = req.headers_in['X-Odd']"}
    assert server.basic("/run", "ann", "open", headers=headers).user == "äÿ"


def test_options_are_inherited_key_by_key(server):
    assert shown(server, "req.get_options()") == "{'Outer': '1', 'Inner': '2'}"
    assert shown(server, "req.server.get_options()") == "{'Outer': '1', 'Gone': '1'}"
    assert shown(server, "apache.main_server.get_options().keys()") == "['Outer', 'Gone']"


def test_apache_describes_the_server(server):
    assert shown(server, "apache.server_root()") == repr(str(server.root))
    assert (
        shown(server, "[apache.exists_config_define(n) for n in ('SHINY', 'DULL')]")
        == "[True, False]"
    )
    assert shown(server, "apache.mpm_query(apache.AP_MPMQ_MAX_THREADS)") == "1"
    assert shown(server, "apache.import_module('probe').kept is kept") == "True"


@pytest.mark.parametrize("use", ["kept['req'].uri", "kept['notes'].add('a', 'b')"])
def test_a_request_that_is_kept_past_its_time_raises(server, use):
    assert run(server, "kept.update(req=req, notes=req.notes)").granted
    log = server.log.mark()
    assert run(server, use).status == 500
    assert log.lines("RA0504.*RequestExpired")


def test_an_attribute_is_freed_with_its_request(server):
    log = server.log.mark()
    thing = "type('Thing', (), {'__del__': lambda self: print('freed')})()"
    assert run(server, f"req.thing = {thing}").granted
    log.wait_for("freed")
    assert shown(server, "hasattr(req, 'thing')") == "False"


def test_a_redirected_request_knows_the_one_before(server):
    log = server.log.mark()
    run(server, "print(req.prev.uri, req.prev.next.uri, req.main)", path="/missing")
    assert log.lines("RA0521: /missing /redirected None")


def test_cleanups_run_after_the_response_and_can_read_the_request(server):
    log = server.log.mark()
    statements = (
        "req.register_cleanup(lambda data: print(data, req.status, req.role), 'ended'); "
        "req.register_cleanup(lambda data: 1 / 0); req.role = 'editor'"
    )
    assert run(server, statements, password="wrong").status == 401
    log.wait_for("ended 401 editor")
    assert log.lines("RA0510.*ZeroDivisionError")


@pytest.mark.parametrize(
    ("statements", "line"),
    [
        ("print('said', 1)", r"rust_auth:warn\].*\[client .*RA0521: said 1$"),
        ("print('said', end='', file=sys.stderr)", r":warn\].*\[client .*RA0521: said$"),
        ("sys.stdout.buffer.write(b'said %s%n')", r"RA0521: said %s%n$"),
        ("sys.stdout.close(); print('said')", r"RA0521: said$"),
        ("warnings.warn('said')", r":warn\].*UserWarning: said"),
        ("logging.warning('said %d', 1)", r":warn\].*\[client .*RA0522: root: said 1$"),
        ("logging.getLogger(__name__).error('said')", r":error\].*RA0522: probe: said$"),
        ("logging.critical('said')", r":crit\].*said$"),
        ("req.log_error('said')", r":error\].*\[client .*RA0522: said$"),
        ("req.log_error('said', apache.APLOG_WARNING)", r":warn\].*said$"),
        ("apache.log_error('said', apache.APLOG_CRIT)", r":crit\].*\[client .*said$"),
        ("req.server.log_error('said')", r":error\].*said$"),
        (
            "t = threading.Thread(target=print, args=['said']); t.start(); t.join()",
            r"\d\] RA0521: said$",
        ),
    ],
)
def test_output_reaches_the_log_at_its_level(server, statements, line):
    log = server.log.mark()
    assert run(server, statements).granted
    assert len(log.lines(line)) == len(log.lines("said")) == 1


@pytest.mark.parametrize("level", ["info", "debug"])
def test_log_level_chooses_what_logging_shows(server, level):
    log = server.log.mark()
    assert run(server, f"logging.{level}('said')").granted
    assert "said" not in log
    assert run(server, f"logging.{level}('said')", path="/run/verbose").granted
    assert log.lines(rf"rust_auth:{level}\].*said")


def test_printed_text_cannot_forge_a_line(server):
    log = server.log.mark()
    assert run(server, r"print('one\n[forged] two\r[forged] three')").granted
    assert len(log.lines("RA0521")) == len(log.lines()) == 2


@pytest.mark.parametrize("path", ["/run", "/run/verbose"])
def test_a_traceback_is_logged_without_the_password_and_never_sent(server, path):
    log = server.log.mark()
    response = run(server, "fail(password)", path=path, password="hunter2'ä")
    assert response.status == 500
    assert "Traceback" not in response.text
    assert len(log.lines(r"\[client .*RA0520: Traceback")) == 2
    assert log.lines(r"probe.py.*line \d+, in fail")
    assert log.lines(r"ValueError: invalid literal.*\[hidden\]")
    assert "hunter2" not in log
    assert ("a remark in the source" in log) == (path == "/run/verbose")


def test_a_printed_password_or_header_is_hidden(server):
    log = server.log.mark()
    assert run(server, "print(password); logging.error(req.headers_in['Authorization'])").granted
    assert len(log.lines(r"\[hidden\]")) == 2
    assert "hunter2" not in log


def test_a_callback_sees_tls(httpd):
    port = free_port()
    config = f"""
        Listen 127.0.0.1:{port}
        <VirtualHost 127.0.0.1:{port}>
            ServerName localhost
            SSLEngine on
            SSLCertificateFile tls.pem
        </VirtualHost>
    """ + callback("/", "${root}/auth.py")
    facts = "(req.is_https(), req.ssl_var_lookup('SSL_SERVER_S_DN_CN'), req.server.is_virtual)"
    server = httpd(config, modules=["ssl"], files={"auth.py": teller(facts)}, start=False)
    pem = server.path("tls.pem")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names, "-keyout", pem, "-out", pem], check=True)
    server.start()
    assert told(server, "/page") == "(0, None, False)"

    tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=pem))
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), tls)
    opener.addheaders = [("Authorization", basic_header("ann", "open"))]
    with opener.open(f"https://127.0.0.1:{port}/page") as response:
        assert b"REMOTE_USER=(1, 'localhost', True)" in response.read()
