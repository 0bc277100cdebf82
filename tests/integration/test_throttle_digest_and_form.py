"""`RustAuthThrottle` under the two front ends that hide more than Basic does."""

import socket
from urllib.parse import urlencode

import pytest

from harness import wait_until
from integration.guessing import LIMIT, Visitor, area, at_once, files

REDIRECTS = (
    "AuthUserFile users",
    "AuthFormLoginRequiredLocation /sign-in",
    "AuthFormLoginSuccessLocation /welcome",
)


def login_handler(path, provider):
    lines = ["SetHandler form-login-handler", "AuthName R", f"AuthFormProvider {provider}"]
    return "\n".join([f"<Location {path}>", *lines, *REDIRECTS, "</Location>"])


CONFIG = f"""
RustAuthThrottle {LIMIT} 300
Session On
SessionEnv On
SessionCookieName session path=/
{area("/digest", kind="Digest")}
{area("/digest-stock", kind="Digest", provider="file")}
{area("/digest-brief", "AuthDigestNonceLifetime 1", kind="Digest")}
{area("/digest-page", "ErrorDocument 401 /digest/p", kind="Digest")}
{area("${root}/htdocs/listed", "Options Indexes", kind="Digest", tag="Directory")}
{area("${root}/htdocs/listed/theirs", kind="Digest", users="others", tag="Directory")}
{area("guarded.html", kind="Digest", tag="Files")}
DirectoryIndex guarded.html
{area("/inline", kind="Form")}
{area("/inline-stock", kind="Form", provider="file rust_auth")}
{area("/redirecting", *REDIRECTS, kind="Form")}
{area("/redirecting-stock", *REDIRECTS, kind="Form", provider="file rust_auth")}
{login_handler("/handler", "rust_auth")}
{login_handler("/handler-stock", "file rust_auth")}
"""
DIGESTS = ["/digest", "/digest-stock"]
FORMS = [
    (path + stock, refused)
    for path, refused in [("/inline", 401), ("/redirecting", 302), ("/handler", 302)]
    for stock in ("", "-stock")
]


@pytest.fixture(scope="module")
def server(module_httpd):
    more = dict.fromkeys(["others", "htdocs/listed/theirs/page", "htdocs/indexed/guarded.html"], "")
    modules = ["authn_file", "autoindex", "dir"]
    return module_httpd(CONFIG, files=files() | more, modules=modules, children=2, threads=32)


@pytest.fixture
def visitor(server):
    return Visitor(server)


def answer(response):
    headers = [pair for pair in response.headers.items() if pair[0] not in ("Date", "Retry-After")]
    return response.status, headers, response.body


def cookie(user, password):
    return {"Cookie": "session=" + urlencode({"R-user": user, "R-pw": password})}


@pytest.mark.parametrize("path", DIGESTS)
def test_each_wrong_digest_response_counts(server, visitor, path):
    def status(password):
        return server.digest(path, "ann", password, source=visitor.address).status

    passwords = ["right", *["same"] * LIMIT, "right"]
    assert list(map(status, passwords)) == [200, *[401] * LIMIT, 429]


@pytest.mark.parametrize("path", DIGESTS)
def test_unknown_digest_names_count(visitor, path):
    visitor.fail(path, "nobody", how="digest")
    assert visitor.digest(path, "nobody", "x").status == 429


@pytest.mark.parametrize("name", ['USERNAME = "a\\nn"', 'username="bob", username=ann'])
def test_no_spelling_of_a_digest_name_avoids_the_block(visitor, name):
    assert visitor.digest("/digest-stock", "ann", "right", name=name).granted
    visitor.fail("/digest-stock", how="digest")
    assert visitor.digest("/digest-stock", "ann", "right", name=name).status == 429


def test_a_stale_nonce_is_no_failure_but_a_wrong_response_with_one_is(visitor):
    challenge = visitor.challenge("/digest-brief")

    def send(password):
        return visitor.digest("/digest-brief", "ann", password, **challenge)

    wait_until(lambda: not send("right").granted)
    for _ in range(LIMIT + 1):
        assert "stale=true" in send("right").headers["WWW-Authenticate"]
    assert [send("wrong").status for _ in range(LIMIT)] == [401] * LIMIT
    assert send("right").status == 429


def test_a_made_up_opaque_does_not_pass_a_guess_off_as_stale(visitor):
    statuses = [visitor.digest("/digest", "ann", "x", opaque="77").status for _ in range(LIMIT + 1)]
    assert statuses == [*[401] * LIMIT, 429]


@pytest.mark.parametrize("path", DIGESTS)
def test_credentials_for_another_realm_are_no_failure(visitor, path):
    for _ in range(LIMIT):
        assert visitor.digest(path, "ann", "right", realm="Elsewhere").status == 401
    assert visitor.digest(path, "ann", "right").granted


def test_a_digest_failure_counts_once_though_the_error_page_asks_again(server, visitor):
    server.url("/digest/p")
    log = server.log.mark()
    visitor.fail("/digest-page", times=LIMIT - 1, how="digest")
    assert len(log.lines("AH01794")) == 2 * (LIMIT - 1)
    assert visitor.digest("/digest-page", "ann", "right").granted


def test_a_listing_with_a_folder_of_other_users_is_no_failure(visitor):
    for _ in range(LIMIT + 1):
        listing = visitor.digest("/listed/", "ann", "right").text
        assert "Index of /listed" in listing
        assert "theirs" not in listing
    visitor.fail("/listed/theirs/page", how="digest")
    assert visitor.digest("/listed/", "ann", "right").status == 429


def test_a_block_at_a_folders_index_says_when_to_retry(visitor):
    visitor.fail("/digest", how="digest")
    response = visitor.digest("/indexed/", "ann", "right", **visitor.challenge("/digest"))
    assert response.status == 429
    assert 0 < int(response.headers["Retry-After"]) <= 300


def test_parallel_digest_responses_pass_if_right_and_stay_within_the_limit_if_wrong(visitor):
    challenge = visitor.challenge("/digest")
    visitor.fail("/digest", times=1, how="digest")

    def send(password):
        return visitor.digest("/digest", "ann", password, **challenge)

    assert set(at_once(send, ["right"] * 40)) == {200}
    assert sorted(at_once(send, ["wrong"] * 40)) == [401] * (LIMIT - 1) + [429] * (41 - LIMIT)


@pytest.mark.parametrize(("path", "refused"), FORMS)
def test_a_blocked_form_answers_right_and_wrong_passwords_alike(visitor, path, refused):
    assert "R-pw=right" in visitor.form(path, "ann", "right").headers["Set-Cookie"]
    visitor.fail(path, how="form", status=refused)
    right, wrong = (visitor.form(path, "ann", password) for password in ("right", "wrong"))
    assert right.status == 429
    assert answer(right) == answer(wrong)
    assert "Location" not in right.headers


@pytest.mark.parametrize(("path", "refused"), FORMS)
def test_neither_successes_nor_a_repeated_mistake_block_a_form(server, visitor, path, refused):
    before = server.metrics()
    for _ in range(LIMIT + 1):
        assert visitor.form(path, "ann", "outdated").status == refused
    for headers in {}, cookie("ann", "outdated"), cookie("ann", "right"):
        assert visitor.form(path, "ann", "right", headers=headers).status in (200, 302, 405)
    assert (server.metrics() - before)["rust_auth_throttle_failures_total"] == 1


@pytest.mark.parametrize("path", ["/inline", "/inline-stock"])
def test_guesses_in_the_session_cookie_count(visitor, path):
    passwords = ["right", "a", "b", "c", "right"]
    statuses = [visitor.get(path, headers=cookie("ann", password)).status for password in passwords]
    assert statuses == [200, 401, 401, 401, 429]


@pytest.mark.parametrize("path", ["/redirecting", "/redirecting-stock"])
@pytest.mark.parametrize("posted", [("bob", "right"), ("ann", None)])
def test_a_post_hides_no_guess_in_the_cookie(visitor, path, posted):
    for guess in "abc":
        user, password = posted
        response = visitor.form(path, user, password or guess, headers=cookie("ann", guess))
        assert response.headers["Location"] == ("/welcome" if password else "/sign-in")
    assert visitor.form(path, "ann", "right").status == 429


def test_a_broken_body_hides_no_guess_in_the_cookie(server, visitor):
    server.url("/inline")
    for guess in "abc":
        head = f"POST /inline HTTP/1.1\r\nHost: x\r\nCookie: {cookie('ann', guess)['Cookie']}\r\n"
        head += "Content-Type: application/x-www-form-urlencoded\r\nTransfer-Encoding: chunked\r\n"
        with socket.create_connection(("127.0.0.1", server.port), 30, (visitor.address, 0)) as link:
            link.sendall(f"{head}\r\nnonsense\r\n".encode())
            assert link.recv(12).startswith(b"HTTP/1.1 4")
    assert visitor.form("/inline", "ann", "right").status == 429
