"""Serves the examples in conf/ from a private httpd, and tries good and bad logins on each."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from harness import PROJECT, Httpd

EXAMPLES = PROJECT / "conf"
# Where the examples expect conf/auth; the demo has its copy elsewhere.
INSTALLED_AT = "/srv/auth"


class Login(NamedTuple):
    user: str
    password: str
    granted: bool


LOGINS = [
    Login("ann", "ann-demo", granted=True),
    Login("ann", "wrong", granted=False),
    Login("nobody", "ann-demo", granted=False),
]
MORE_LOGINS = {
    "basic-file": [Login("bob", "bob-demo", granted=True)],
    "group-file": [Login("bob", "bob-demo", granted=False)],
}


def try_example(server: Httpd, example: Path) -> int:
    """Prints each answer, and returns the number of wrong ones."""
    path = f"/{example.stem}"
    log_in = server.digest if "AuthType Digest" in example.read_text() else server.basic
    print(f"\nconf/{example.name}  {server.url(path)}")
    wrong = 0
    for user, password, granted in LOGINS + MORE_LOGINS.get(example.stem, []):
        response = log_in(path, user, password)
        right = response.user == user if granted else response.status == 401
        verdict = ("let in" if granted else "refused") if right else "WRONG ANSWER"
        print(f"  {user + ':' + password:<16} {response.status} {verdict}")
        wrong += not right
    return wrong


def main() -> int:
    # Leave through the `with` block on these signals too, so that httpd is stopped.
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    examples = sorted(EXAMPLES.glob("*.conf"))
    config = "".join(example.read_text() for example in examples)
    samples = filter(Path.is_file, EXAMPLES.glob("auth/*"))
    files = {f"auth/{sample.name}": sample.read_bytes() for sample in samples}
    with Httpd(config.replace(INSTALLED_AT, "${root}/auth"), files=files) as server:
        if wrong := sum(try_example(server, example) for example in examples):
            print(f"\n{wrong} answers were wrong. The error log:\n{server.log.text}")
            return 1
        print("\nEvery answer was right.")
        if sys.stdin.isatty() and sys.stdout.isatty():
            with suppress(KeyboardInterrupt):
                print(f"The files and the error log are in {server.root}")
                print("Serving until Ctrl-C. Log in as ann with the password ann-demo.")
                signal.pause()
    return 0


if __name__ == "__main__":
    sys.exit(main())
