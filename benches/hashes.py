"""A first login, which is one hash, in CPU time beside the fastest libraries that install here.

Our time is that of httpd's children for a whole request. The peer's is that of one call in this
process. Each stored hash is the peer's own result, so a login also shows that both did the same.
"""

import base64
import ctypes
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import NamedTuple

from harness import Httpd
from harness.sections import area
from paired import Comparison, Pipeline, one_core, pipelines, summarise
from report import Table, at_most, duration
from sites import PASSWORD, QUERY, login, serving, user_table

PAIRS = 15
SECRET = PASSWORD.encode()
SALT = "sixteen-byte-slt"
PBKDF2_ROUNDS = 200_000


class Case(NamedTuple):
    """`stored` turns the result of `compute` into a value for the store."""

    title: str
    peer: str
    target: float
    compute: Callable[[], bytes]
    stored: Callable[[bytes], str]


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")


def _argon2(mib: int, passes: int) -> Case:
    kdf = import_module("nacl.pwhash").argon2id.kdf
    start = f"$argon2id$v=19$m={mib << 10},t={passes},p=1${_base64(SALT.encode())}$"
    compute = partial(kdf, 32, SECRET, SALT.encode(), passes, mib << 20)
    title = f"Argon2id, {mib} MiB, {passes} passes"
    return Case(title, "libsodium", 1.1, compute, lambda key: start + _base64(key))


def _scrypt() -> Case:
    kdf = import_module("nacl.bindings").crypto_pwhash_scryptsalsa208sha256_ll
    compute = partial(kdf, SECRET, SALT.encode(), 32768, 8, 1, maxmem=64 << 20)
    start = f"scrypt:32768:8:1${SALT}$"
    return Case("scrypt, as Werkzeug", "libsodium", 1.1, compute, lambda key: start + key.hex())


def _pbkdf2(digest: str) -> Iterator[Case]:
    algorithm = getattr(import_module("cryptography.hazmat.primitives.hashes"), digest)()
    kdf = import_module("cryptography.hazmat.primitives.kdf.pbkdf2").PBKDF2HMAC
    backend = import_module("cryptography.hazmat.backends.openssl").backend
    openssl = " ".join(backend.openssl_version_text().split()[:2])
    fast = import_module("fastpbkdf2").pbkdf2_hmac

    def by_openssl() -> bytes:
        deriver = kdf(algorithm, algorithm.digest_size, SALT.encode(), PBKDF2_ROUNDS)
        return bytes(deriver.derive(SECRET))

    def stored(key: bytes) -> str:
        return f"pbkdf2:{digest.lower()}:{PBKDF2_ROUNDS}${SALT}${key.hex()}"

    title = f"PBKDF2-{digest}, {PBKDF2_ROUNDS:,} rounds"
    by_fastpbkdf2 = partial(fast, digest.lower(), SECRET, SALT.encode(), PBKDF2_ROUNDS)
    yield Case(title, "fastpbkdf2", 1.15, by_fastpbkdf2, stored)
    yield Case(title, openssl, 1, by_openssl, stored)


def _cpu_clock(pid: int) -> int:
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, f"process {pid} has no CPU clock")
    return clock.value


def _cpu_seconds(clocks: list[int], work: Callable[[], object]) -> float:
    before = sum(map(time.clock_gettime, clocks))
    work()
    return sum(map(time.clock_gettime, clocks)) - before


def _compare(server: Httpd, ours: Pipeline, peer: Callable[[], bytes]) -> Comparison:
    children = [_cpu_clock(pid) for pid in server.children()]
    own = [time.CLOCK_PROCESS_CPUTIME_ID]
    pairs = [(_cpu_seconds(children, ours.time), _cpu_seconds(own, peer)) for _ in range(PAIRS)]
    return summarise(pairs)


def first_login() -> Table:
    table = Table("First login", "rust_auth", "Peer", "Its time", "Our time, as a share")
    cases = [_argon2(64, 3), _argon2(19, 2), *_pbkdf2("SHA256"), *_pbkdf2("SHA512"), _scrypt()]
    users = {f"user{n}": case.stored(case.compute()) for n, case in enumerate(cases)}
    with (
        one_core(),
        user_table(users) as database,
        serving(
            [database.dbd, area("/sql", QUERY, "RustAuthCache Off")], modules=["dbd"]
        ) as server,
    ):
        for user, case in zip(users, cases, strict=True):
            with pipelines(server, login("sql", user)) as (ours,):
                result = _compare(server, ours, case.compute)
            share = 1 / result.speed
            times = duration(result.seconds), case.peer, duration(result.baseline_seconds)
            table.add(case.title, *times, at_most(share, case.target))
    return table
