"""Usage: source_links.py FOLDER

In the installed manual under FOLDER, a link to a file that only the source tree has would be dead.
This turns each into words that name the file.
"""

import os
import re
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"\[(?P<text>[^][]*)\]\((?P<path>[^)#:\s]+)(#[^)]*)?\)")


def rewrite(manual: Path, page: Path) -> None:
    def replacement(link: re.Match[str]) -> str:
        target = os.path.normpath(page.parent.relative_to(manual) / link["path"])
        if (manual / target).exists() or not (PROJECT / target).exists():
            return link[0]
        if link["text"].strip("`") == target:
            return f"`{target}` (in the source)"
        return f"{link['text']} (`{target}` in the source)"

    page.write_text(LINK.sub(replacement, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for path in folder.rglob("*.md"):
        rewrite(folder, path)
