"""Makes each side's configuration from one text, which is written for stock httpd.

Our side changes as docs/migrating.md says, and has the lines that start with `RustAuth` to itself.
A line that ends in `# stock`, `# ours` or `# both` goes unchanged to those sides.
"""

import re

OUR_STORES = ("file", "dbm", "dbd", "wsgi")


def _migrated(line):
    if match := re.fullmatch(r"(Auth(?:Basic|Digest|Form)Provider) (.*)", line):
        directive, names = match.groups()
        listed = "" if names in OUR_STORES else f"\nRustAuthProvider {names}"
        return f"{directive} rust_auth{listed}"
    line = re.sub(rf"^(<AuthnProviderAlias) ({'|'.join(OUR_STORES)}) ", r"\1 rust_auth ", line)
    return re.sub(r"^(Require (?:not )?)(?:wsgi-)?group ", r"\1rust-group ", line)


def _line_for(side, line):
    text, _, mark = line.rpartition(" # ")
    if mark in ("stock", "ours", "both"):
        return text if mark in (side, "both") else ""
    if side == "stock":
        return "" if line.startswith("RustAuth") else line
    return _migrated(line)


def switched(config, side):
    return "\n".join(_line_for(side, line.strip()) for line in config.split("\n"))
