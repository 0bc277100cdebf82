"""Wrong passwords and unknown names, which no cache may speed up."""

from harness import password_hash
from harness.sections import area
from harness.vectors import written_by
from paired import compare, one_core
from report import Table, duration, figure, within
from sites import PASSWORD, QUERY, USER, bcrypt10, refusal, serving, sha1, user_table

# Every scheme that stock httpd knows, with the writer of its sample.
SCHEMES = {
    "bcrypt 5, `$2y$`": "htpasswd -B",
    "bcrypt 10, `$2y$`": "htpasswd -B -C 10",
    "bcrypt 5, `$2b$`": "mkpasswd bcrypt",
    "apr1": "htpasswd -m",
    "`{SHA}`": "htpasswd -s",
    "md5crypt": "mkpasswd md5crypt",
    "sha256crypt": "htpasswd -2",
    "sha512crypt": "htpasswd -5",
    "yescrypt": "mkpasswd yescrypt",
    "gost-yescrypt": "libxcrypt gost-yescrypt",
    "scrypt": "mkpasswd scrypt",
    "sha1crypt": "libxcrypt sha1crypt",
    "SunMD5": "libxcrypt SunMD5",
    "NT": "libxcrypt NT",
    "BSDi DES": "libxcrypt BSDi",
    "DES": "htpasswd -d",
}
# Where both sides call the same code the true figure is 1, and a run lands on either side of it.
NOISE = 0.02


def wrong_password() -> Table:
    table = Table("Wrong password", "rust_auth", "mod_authn_file", "Our speed")
    with one_core():
        # One file for each, so that stock httpd has nothing to search.
        files = {
            f"users{n}": f"{USER}:{written_by(writer).stored}\n"
            for n, writer in enumerate(SCHEMES.values())
        }
        sections = [
            area(f"/{side}{n}", f"AuthUserFile users{n}", provider=provider)
            for n in range(len(SCHEMES))
            for side, provider in [("ours", "rust_auth"), ("file", "file")]
        ]
        with serving(sections, files=files, modules=["authn_file"]) as server:
            for n, scheme in enumerate(SCHEMES):
                result = compare(server, refusal(f"ours{n}"), refusal(f"file{n}"))
                table.add_comparison(scheme, result, 1, NOISE)
    return table


def unknown_name() -> Table:
    table = Table("Store", "Unknown name", "Wrong password", "Ratio", "Stock's ratio")
    hashes = {"bcrypt": bcrypt10(), "apr1": password_hash(PASSWORD, "-m"), "sha": sha1()}
    stores = {
        "File, bcrypt 10": ("AuthUserFile bcrypt", "file"),
        "File, apr1": ("AuthUserFile apr1", "file"),
        "File, `{SHA}`": ("AuthUserFile sha", "file"),
        "DBM, bcrypt 10": ("AuthDBMUserFile users.db", "dbm"),
        "SQLite, bcrypt 10": (QUERY, "dbd"),
    }
    sections = []
    for n, (store, provider) in enumerate(stores.values()):
        sections += [area(f"/ours{n}", store), area(f"/stock{n}", store, provider=provider)]
    files = {name: f"{USER}:{stored}\n" for name, stored in hashes.items()}
    modules = ["authn_file", "authn_dbm", "dbd", "authn_dbd"]
    with (
        one_core(),
        user_table({USER: bcrypt10()}) as database,
        serving([database.dbd, *sections], files=files, modules=modules) as server,
    ):
        server.htdbm("users.db", USER, bcrypt10(), "-p")
        for n, title in enumerate(stores):
            ours, stock = (
                compare(server, refusal(name), refusal(name, "bob"))
                for name in (f"ours{n}", f"stock{n}")
            )
            times = duration(ours.baseline_seconds), duration(ours.seconds)
            table.add(title, *times, within(ours.speed, 0.8, 1.2), figure(stock.speed))
    return table
