"""Prints the licences of the crates that the module and the command link, from their own files."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)(?!.*\.rs$)", re.I)
# Debian's policy forbids a copy of these terms. Whatever a crate has put around them stays.
APACHE_TERMS = re.compile(
    r"Apache License\s+Version 2\.0, January 2004.*?"
    r"(END OF TERMS AND CONDITIONS"
    r"|your accepting any such warranty or additional liability\.\s*\Z)",
    re.S,
)
APACHE_REFERENCE = "The Apache License, version 2.0: see /usr/share/common-licenses/Apache-2.0."

Crate = dict[str, Any]


def cargo(*arguments: str) -> str:
    program = shlex.split(os.environ.get("CARGO", "cargo"))
    return subprocess.check_output([*program, *arguments], cwd=PROJECT, text=True)


def linked_crates() -> list[Crate]:
    """What our crate depends on, without what only builds it or tests it."""
    host = cargo("--version", "--verbose").partition("\nhost: ")[2].split()[0]
    metadata = json.loads(
        cargo("metadata", "--locked", "--format-version=1", f"--filter-platform={host}")
    )
    crates = {crate["id"]: crate for crate in metadata["packages"]}
    needs = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    linked: dict[str, Crate] = {}
    waiting = [metadata["resolve"]["root"]]
    while waiting:
        for dependency in needs[waiting.pop()]:
            crate = crates[dependency["pkg"]]
            is_normal = any(use["kind"] is None for use in dependency["dep_kinds"])
            is_macro = any("proc-macro" in target["kind"] for target in crate["targets"])
            if is_normal and not is_macro and crate["id"] not in linked:
                linked[crate["id"]] = crate
                waiting.append(crate["id"])
    return sorted(linked.values(), key=title)


def title(crate: Crate) -> str:
    return f"{crate['name']} {crate['version']}"


def licence_texts(crate: Crate) -> list[str]:
    folder = Path(crate["manifest_path"]).parent
    files = {
        path
        for path in folder.rglob("*")
        if path.is_file() and any(map(LICENCE_FILE.match, path.relative_to(folder).parts))
    }
    if crate["license_file"]:
        files.add(folder / crate["license_file"])
    if files:
        texts = (path.read_text(encoding="utf-8", errors="replace") for path in sorted(files))
        return [APACHE_TERMS.sub(APACHE_REFERENCE, text).strip() for text in texts]
    if "Apache-2.0" in re.split(" OR |/", crate["license"] or ""):
        return [APACHE_REFERENCE]
    sys.exit(f"{title(crate)} has no licence file in {folder}, so the package cannot include it")


def main() -> None:
    crates = linked_crates()
    # Texts that differ only in their layout are printed once.
    texts: dict[str, str] = {}
    users: dict[str, set[str]] = defaultdict(set)
    for crate in crates:
        print(f"  {title(crate)}: {crate['license'] or 'see below'}")
        for text in licence_texts(crate):
            words = " ".join(text.split())
            texts.setdefault(words, text)
            users[words].add(title(crate))
    for words, text in texts.items():
        print(f"\n{'=' * 79}")
        for user in sorted(users[words]):
            print(f"For {user}")
        print(f"\n{text}")


if __name__ == "__main__":
    main()
