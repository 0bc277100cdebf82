"""What a child's memory, and so its core dump, holds after a login."""

import re
import secrets
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from harness import ha1, password_hash, wait_until
from integration.guessing import area

CACHE_ENTRIES = 1_000_000
CONFIG = f"RustAuthCacheSize {CACHE_ENTRIES}\nRustAuthThrottle 10 300\n{area('/')}"
MAPPING = re.compile(r"^(\w+)-(\w+) rw.(.) .*?^VmFlags:(.*?)$", re.M | re.S)


class Region(NamedTuple):
    content: bytes
    shared: bool
    dumped: bool


def writable_memory(pid):
    regions = []
    try:
        with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
            for start, end, kind, flags in MAPPING.findall(Path(f"/proc/{pid}/smaps").read_text()):
                memory.seek(int(start, 16))
                content = memory.read(int(end, 16) - int(start, 16))
                regions.append(Region(content, kind == "s", "dd" not in flags.split()))
    except PermissionError:
        pytest.skip("this user may not read the memory of httpd's children")
    return regions


def copies(pid, text):
    return sum(region.content.count(text) for region in writable_memory(pid))


def cache_of(pid):
    (region,) = (r for r in writable_memory(pid) if r.shared and len(r.content) > 48e6)
    return region


def start(httpd, users, config=""):
    server = httpd(CONFIG + config, files={"users": users}, mpm="prefork", children=1)
    return server, server.children()[0]


def test_the_key_and_table_of_the_cache_are_not_in_a_core_dump(httpd):
    server, child = start(httpd, f"ann:{password_hash('right')}\n")
    empty = cache_of(child).content
    for _ in range(2):
        assert server.basic("/page", "ann", "right").granted
    assert server.metrics()["rust_auth_cache_hits_total"] == 1
    assert cache_of(child).content != empty
    assert not cache_of(child).dumped

    key = empty[:32]
    assert len(set(key)) > 16
    for pid in child, server.pid:
        dump = [region.content for region in writable_memory(pid) if region.dumped]
        assert any(b"AuthBasicProvider" in content for content in dump)
        assert not any(half in content for content in dump for half in (key[:16], key[16:]))


def test_an_idle_server_erases_expired_entries(httpd):
    server, child = start(httpd, f"ann:{password_hash('right')}\n", "RustAuthCache 4")
    empty = cache_of(child).content
    assert server.basic("/page", "ann", "right").granted
    assert cache_of(child).content != empty

    def is_erased():
        time.sleep(2)
        return cache_of(child).content == empty

    wait_until(is_erased, "the entry to be erased", timeout=60)


ENTRIES = {
    "bcrypt": lambda password: password_hash(password),
    "apr1": lambda password: password_hash(password, "-m"),
    "sha512-crypt": lambda password: password_hash(password, "-5"),
    "sha1": lambda password: password_hash(password, "-s"),
    "digest line": lambda password: "R:" + ha1("ann", "R", password),
}


@pytest.mark.parametrize(
    ("scheme", "user", "suffix", "status"),
    [
        *((scheme, "ann", "", 200) for scheme in ENTRIES),
        ("bcrypt", "ann", "wrong", 401),
        ("bcrypt", "nobody", "", 401),
    ],
)
def test_only_httpds_own_copy_of_a_password_outlives_the_request(
    httpd, scheme, user, suffix, status
):
    # The allocator overwrites the start of what is freed, so the end is what we look for. Being
    # sent in Latin-1, the password is also copied once more, into UTF-8.
    mark = secrets.token_hex(6)
    password = "é" * 20 + mark
    server, child = start(httpd, f"ann:{ENTRIES[scheme](password)}\n")
    assert copies(child, mark.encode()) == 0
    with server.connection() as connection:
        sent = (password + suffix).encode("latin-1")
        assert server.basic("/page", user, sent, over=connection).status == status
        # mod_auth_basic decodes the header into the request's pool, which it does not wipe.
        wait_until(lambda: copies(child, mark.encode()) == 1, "our copies to be wiped", timeout=10)
        assert copies(child, b"\0" + sent) + copies(child, f"{user}:".encode() + sent) == 1
