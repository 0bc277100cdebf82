"""The users whom every source holds, and what they send."""

from dataclasses import dataclass

from harness import ha1, password_hash

REALM = "R"
# `ad` is the start of `admin`, which shows a value that runs on into the one read before it.
STAFF = ("ann", "bob", "admin", "ad")
BANNED = ("eve",)
USERS = (*STAFF, *BANNED)
GROUPS = {"staff": STAFF, "banned": BANNED}


def password(user):
    """It fills the 72 bytes that bcrypt reads. So a case can append text of its own, and get a
    password that matches the shared hash but that no cache has seen."""
    return f"{user}-".ljust(72, "x")


def stored_hash(user):
    return password_hash(password(user))


def stored_ha1(user):
    return ha1(user, REALM, password(user))


def mail(user):
    return f"{user}@example.org"


def groups_of(user):
    return [group for group, members in GROUPS.items() if user in members]


@dataclass(frozen=True)
class Login:
    """A name and a password, as bytes on the wire. Without a name, nothing is sent."""

    label: str
    name: bytes | None = None
    password: bytes = b""


def login(user, spelled=None):
    """The user's right password, under their name or another spelling of it."""
    name = user if spelled is None else spelled
    sent = name.encode() if isinstance(name, str) else name
    return Login(name if name == user else repr(name), sent, password(user).encode())


ANN, BOB, ADMIN, AD, EVE = map(login, USERS)
WRONG = Login("ann with a wrong password", b"ann", b"wrong")
STRANGER = login("stranger")
ANONYMOUS = Login("no credentials")
