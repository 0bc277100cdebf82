"""Real clients against our Digest front end, and fail2ban against its log."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import requests

from harness import PROTECTED, Client, basic_header, run_tool
from harness.digest import session
from integration.digest_sections import FILES, area

OFFERS = ["MD5", "MD5-sess", "SHA-256", "SHA-256-sess"]
CONFIG = f"""
Protocols h2 http/1.1
{"".join(area(f"/{offer}", offer=offer) for offer in OFFERS)}
{area("/both", offer="SHA-256 MD5")}
{area("/2069", "RustAuthDigestQop none", offer="MD5")}
{area("/int", "RustAuthDigestQop auth-int")}
{area("/git")}
{area("/svn", "DAV svn", "SVNPath ${root}/svn", "SVNAllowBulkUpdates Off", offer="SHA-256 MD5")}
"""
FETCHING = """<body><script>
const load = number => fetch(`${location.origin}/both/item?${number}`).then(it => it.status);
Promise.all([...Array(200).keys()].map(load)).then(statuses => {
    document.body.textContent = `loaded ${statuses.filter(it => it == 200).length}`;
});
</script>"""


@pytest.fixture(scope="module")
def server(module_httpd):
    files = {**FILES, "htdocs/both/fetching": FETCHING, "htdocs/both/item": PROTECTED}
    return module_httpd(CONFIG, files=files, modules=["dav", "dav_svn"], children=2)


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def curl(url, user, password):
    return run_tool("curl", "--silent", "--digest", "--user", f"{user}:{password}", url)


def wget(url, user, password):
    command = ["wget", "--quiet", "--output-document=-", "--user", user, "--password", password]
    return subprocess.run([*command, url], capture_output=True, text=True).stdout


def python_requests(url, user, password):
    return requests.get(url, auth=requests.auth.HTTPDigestAuth(user, password), timeout=30).text


def python_httpx(url, user, password):
    return httpx.get(url, auth=httpx.DigestAuth(user, password), verify=False).text


SPOKEN = {
    curl: [*OFFERS, "2069", "int"],
    wget: ["MD5", "MD5-sess", "2069"],
    python_requests: ["MD5", "MD5-sess", "SHA-256", "2069"],
    python_httpx: [*OFFERS, "2069"],
}


@pytest.mark.parametrize("client", SPOKEN)
def test_a_client_logs_in_with_all_that_it_speaks(server, client):
    for name in [*SPOKEN[client], "both/item"]:
        assert PROTECTED in client(server.url(f"/{name}?a=%26,b"), "ann", "right"), name
        assert PROTECTED not in client(server.url(f"/{name}"), "ann", "wrong"), name


@pytest.mark.parametrize("client", [curl, wget, python_requests])
def test_a_name_need_not_be_ascii(server, client):
    assert PROTECTED in client(server.url("/both/item"), "jörg", "pä")


def test_threads_share_one_httpx_client(server):
    """Its threads can send one count twice, even on their single retry."""
    url = server.url("/both/item")
    with (
        httpx.Client(auth=httpx.DigestAuth("ann", "right")) as client,
        ThreadPoolExecutor(8) as pool,
    ):
        answers = list(pool.map(lambda _: client.get(url), range(200)))
    refused = [answer for answer in answers if answer.status_code != 200]
    assert all("stale=true" in answer.headers["WWW-Authenticate"] for answer in refused)
    assert len(refused) < len(answers) / 4


def test_git_clones(server, tmp_path):
    git = ["git", "-c", "user.name=ann", "-c", "user.email=ann@localhost", "-C", tmp_path]
    for number in range(30):
        (tmp_path / f"file{number}").write_text(str(number))
    for step in ["init"], ["add", "."], ["commit", "-m", "files"], ["update-server-info"]:
        run_tool(*git, *step)
    server.copy(tmp_path / ".git", "htdocs/git")
    run_tool(*git, "clone", f"http://ann:right@127.0.0.1:{server.port}/git", "clone")
    assert len(list(tmp_path.glob("clone/file*"))) == 30


def test_subversion_checks_out_and_commits(server, tmp_path):
    for number in range(400):
        (tmp_path / f"tree/{number % 7}").mkdir(parents=True, exist_ok=True)
        (tmp_path / f"tree/{number % 7}/{number}").write_text(str(number))
    repository, copy = server.root / "svn", tmp_path / "copy"
    run_tool("svnadmin", "create", repository)
    run_tool("svn", "import", "-m", "files", tmp_path / "tree", repository.as_uri())
    run_tool("chmod", "-R", "a+rwX", repository)
    svn, log = ["svn", "--non-interactive", "--username=ann", "--password=right"], server.log.mark()
    run_tool(*svn, "checkout", Client(server.port).url("/svn"), copy)
    assert len(list(copy.glob("[0-6]/*"))) == 400
    (copy / "0/0").write_text("changed")
    run_tool(*svn, "commit", "-m", "a change", copy)
    assert run_tool("svnlook", "author", repository) == "ann\n"
    assert not log.lines("RA07")


@pytest.mark.parametrize("protocol", ["HTTP/1.1", "HTTP/2.0"])
def test_chromium_loads_in_parallel_without_a_stale_nonce(httpd, tmp_path, protocol):
    config = f"""
        Protocols {"h2" if protocol == "HTTP/2.0" else "http/1.1"}
        Listen 127.0.0.2:${{port}} https
        <VirtualHost 127.0.0.2>
            SSLEngine On
            SSLCertificateFile tls.pem
        </VirtualHost>
        CustomLog requests.log "%H %>s %U"
        {area("/both", offer="SHA-256 MD5")}
    """
    files = {**FILES, "htdocs/both/fetching": FETCHING, "htdocs/both/item": ""}
    server = httpd(config, files=files, modules=["ssl", "http2"], children=2, start=False)
    pem = server.root / "tls.pem"
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", pem]
    run_tool("openssl", "req", "-x509", *new_key, "-subj", "/CN=localhost", "-out", pem)
    server.start()
    page = run_tool(
        *("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--ignore-certificate-errors"),
        # No name resolves, so the browser reaches nothing but this server.
        *("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.2", "--no-proxy-server"),
        *("--disable-background-networking", f"--user-data-dir={tmp_path}"),
        *("--virtual-time-budget=30000", "--dump-dom"),
        f"https://ann:right@127.0.0.2:{server.port}/both/fetching",
    )
    assert "loaded 200" in page
    server.stop()
    items = re.findall(r"(.*) /both/item", (server.root / "requests.log").read_text())
    assert items == [f"{protocol} 200"] * 200


def test_curl_logs_in_behind_a_balancer_whose_servers_take_turns(httpd):
    config = "RustAuthDigestSecretFile secret\n" + area("/private")
    fleet = [httpd(config, files={**FILES, "secret": "s" * 32}) for _ in "12"]
    members = "".join(f"BalancerMember {each.url('/private')[:-8]}\n" for each in fleet)
    balancer = httpd(
        f"<Proxy balancer://fleet>\n{members}</Proxy>\nProxyPass / balancer://fleet/\n",
        modules=["proxy", "proxy_http", "proxy_balancer", "lbmethod_byrequests", "slotmem_shm"],
    )
    roots = set()
    for _ in fleet:
        roots.add(balancer.digest("/private", "ann", "right").variables["DOCUMENT_ROOT"])
        balancer.get("/private")  # so that the other server gives the next challenge
    assert roots == {str(each.htdocs) for each in fleet}


def test_fail2ban_matches_refusals_and_not_stale_nonces(server):
    def matches(*headers):
        log = server.log.mark()
        for header in headers:
            assert server.get("/SHA-256", headers=header).status == 401
        excerpt = server.write("excerpt.log", log.text)
        return run_tool("fail2ban-regex", "--out", "ip", excerpt, "apache-auth").split()

    right = session(server, "/SHA-256")
    refused = [
        session(server, "/SHA-256", "ann", "wrong").header("/SHA-256"),
        session(server, "/SHA-256", "nobody").header("/SHA-256"),
        right.header("/SHA-256", realm="Other"),
        right.header("/SHA-256", algorithm="MD5"),
        right.header("/SHA-256", qop="auth-int"),
        {"Authorization": basic_header("ann", "right")},
    ]
    assert matches(*refused) == ["127.0.0.1"] * len(refused)
    used = right.header("/SHA-256")
    assert server.get("/SHA-256", headers=used).granted
    assert matches({}, used, right.header("/SHA-256", nonce="foreign")) == []
