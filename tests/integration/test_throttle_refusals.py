"""What a blocked client is told, and what others are not."""

from urllib.parse import urlencode

import pytest

from integration.guessing import LIMIT, Visitor, area, files

CONFIG = f"""
RustAuthThrottle {LIMIT} 300
Session On
SessionCookieName session path=/
{area("/basic")}
{area("/text", 'ErrorDocument 429 "Our own words"')}
{area("/document", "ErrorDocument 429 /sorry")}
{area("/inline", kind="Form")}
{area("/inline-stock", kind="Form", provider="file rust_auth")}
{area("guarded.html", tag="Files")}
DirectoryIndex guarded.html open.html
DavLockDB run/locks
<Directory ${{root}}/htdocs/listed>
    Options Indexes
    DirectoryIndex disabled
    Dav On
</Directory>
{area("${root}/htdocs/listed/theirs", tag="Directory")}
"""
PAGES = [
    "listed/theirs/page",
    "listed/mine",
    "one/guarded.html",
    "two/guarded.html",
    "two/open.html",
]


@pytest.fixture(scope="module")
def server(module_httpd):
    pages = {f"htdocs/{name}": "" for name in PAGES} | {"htdocs/sorry": "Our own words"}
    modules = ["authn_file", "autoindex", "dir", "dav", "dav_fs"]
    return module_httpd(CONFIG, files=files() | pages, modules=modules)


@pytest.fixture
def visitor(server):
    """One for whom `ann` is blocked."""
    visitor = Visitor(server)
    visitor.fail("/basic")
    return visitor


def retry_after(response):
    (seconds,) = response.headers.get_all("Retry-After")
    assert response.status == 429
    return int(seconds)


@pytest.mark.parametrize("path", ["/basic", "/one/"])
def test_the_page_says_how_long_and_how_to_use_another_name(visitor, path):
    response = visitor.basic(path, "ann", "right")
    assert 240 < retry_after(response) <= 300
    assert "Try again in 5 minutes" in response.text
    assert "private window" in response.text


@pytest.mark.parametrize("path", ["/text", "/document"])
def test_an_error_document_wins(visitor, path):
    response = visitor.basic(path, "ann", "right")
    assert 240 < retry_after(response) <= 300
    assert response.text == "Our own words"


@pytest.mark.parametrize("path", ["/listed/", "/two/"])
def test_a_page_that_is_served_without_its_blocked_part_has_no_retry_after(visitor, path):
    response = visitor.basic(path, "ann", "right")
    assert (response.status, response.headers["Retry-After"]) == (200, None)
    assert "theirs" not in response.text


def test_a_blocked_destination_says_when_to_retry(server, visitor):
    headers = {"Destination": f"http://127.0.0.1:{server.port}/listed/theirs/page"}
    options = {"auth": ("ann", "right"), "headers": headers, "source": visitor.address}
    assert retry_after(server.request("COPY", "/listed/mine", **options)) > 240


@pytest.mark.parametrize("path", ["/inline", "/inline-stock"])
@pytest.mark.parametrize("password", ["right", "wrong"])
def test_a_blocked_session_lets_only_another_user_post_a_login(visitor, path, password):
    cookie = {"Cookie": "session=" + urlencode({"R-user": "ann", "R-pw": password})}
    assert visitor.get(path, headers=cookie).status == 429
    assert visitor.form(path, "ann", "right", headers=cookie).status == 429
    assert visitor.form(path, "bob", "wrong", headers=cookie).status == 401
    assert visitor.form(path, "bob", "right", headers=cookie).user == "bob"


def test_names_that_differ_only_in_their_normal_form_count_as_one(server):
    visitor = Visitor(server)
    visitor.fail("/basic", "jo\u0308rg")
    assert visitor.basic("/basic", "jörg", "right").status == 429
