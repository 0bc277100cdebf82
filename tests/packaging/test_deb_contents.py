"""What the Debian package holds: policy, licences, the manual and the examples."""

import re
import subprocess

import pytest

from harness import PROJECT, run_tool


@pytest.fixture(scope="module")
def manual(deb, tmp_path_factory):
    root = tmp_path_factory.mktemp("deb")
    run_tool("dpkg-deb", "--extract", deb, root)
    return root / "usr/share/doc/libapache2-mod-rust-auth"


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def contents(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in paths if path.is_file()}


def test_lintian_finds_no_error(deb):
    lintian = subprocess.run(["lintian", "--fail-on=error", deb], capture_output=True, text=True)
    assert lintian.returncode == 0, lintian.stdout + lintian.stderr


def test_every_linked_crate_has_a_licence_text(manual):
    tree = ("cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none")
    _ours, *crates = re.findall(r"^(\S+) v(\S+)", run_tool("env", "-C", PROJECT, *tree), re.M)
    assert "argon2" in dict(crates)
    texts = {}
    for section in (manual / "copyright").read_text().split(f"\n{'=' * 79}\nFor ")[1:]:
        users, _, text = section.partition("\n\n")
        for user in users.split("\nFor "):
            texts[user] = texts.get(user, "") + text.strip()
    assert not [crate for crate in crates if not texts.get(" ".join(crate))]
    # Its licence is BSD alone, which asks for the authors' notice in a binary distribution.
    assert "Isis Agora Lovecruft" in texts[f"subtle {dict(crates)['subtle']}"]


def test_no_link_in_the_manual_is_dead(manual):
    links = [
        (page, target)
        for page in manual.rglob("*.md")
        for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page))
    ]
    assert links
    dead = []
    for page, target in links:
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            dead.append(f"{page.name}: {target}")
    assert not dead


def test_every_example_is_there_unchanged(manual):
    assert contents(manual / "examples") == contents(PROJECT / "conf")
    assert not list(manual.rglob("__pycache__"))
