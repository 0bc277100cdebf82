"""Hashes that other programs wrote, from tests/data."""

from typing import NamedTuple

from .artefacts import PROJECT


class Vector(NamedTuple):
    writer: str
    password: str
    stored: str


VECTORS = [
    Vector(*line.split("\t"))
    for name in ("hashes.tsv", "more-hashes.tsv", "application-hashes.tsv")
    if (PROJECT / "tests/data" / name).exists()
    for line in (PROJECT / "tests/data" / name).read_text(encoding="utf-8").splitlines()[1:]
]


def written_by(writer: str) -> Vector:
    """The first vector of this writer."""
    return {vector.writer: vector for vector in reversed(VECTORS)}[writer]
