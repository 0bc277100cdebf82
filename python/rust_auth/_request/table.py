"""mod_python's table: ordered, blind to the case of keys, and with repeated keys."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar, Union, overload

from .._host import Rows
from .._text import decode, encode, encode_line, encode_token

T = TypeVar("T")
Pairs = Union["Table", Mapping[str, str], Iterable[tuple[str, str]]]


class ListRows:
    """Storage that belongs to no request, with the rules of APR's tables."""

    def __init__(self, entries: Iterable[tuple[bytes, bytes]] = ()) -> None:
        self._entries = list(entries)

    def entries(self) -> list[tuple[bytes, bytes]]:
        return list(self._entries)

    def add(self, key: bytes, value: bytes) -> None:
        self._entries.append((key, value))

    def replace(self, key: bytes, value: bytes) -> None:
        for index, (spelling, _) in enumerate(self._entries):
            if spelling.lower() == key.lower():
                self.remove(key)
                self._entries.insert(index, (spelling, value))
                return
        self.add(key, value)

    def remove(self, key: bytes) -> None:
        self._entries = [entry for entry in self._entries if entry[0].lower() != key.lower()]


class Table:
    """`table[key]` is a str, or a list if the key repeats; `get` gives the first value."""

    __slots__ = ("_rows",)

    def __init__(self, pairs: Pairs = ()) -> None:
        self._rows: Rows = ListRows()
        for key, value in _items(pairs):
            self.add(key, value)

    @classmethod
    def _over(cls, rows: Rows) -> Table:
        table = cls.__new__(cls)
        table._rows = rows
        return table

    def _encode(self, key: str, value: str) -> tuple[bytes, bytes]:
        return encode(key, "a table's key"), encode(value, "a table's value")

    def get_all(self, key: str) -> list[str]:
        wanted = encode(key, "a table's key").lower()
        return [decode(value) for name, value in self._rows.entries() if name.lower() == wanted]

    @overload
    def get(self, key: str) -> str | None: ...
    @overload
    def get(self, key: str, default: T) -> str | T: ...
    def get(self, key: str, default: object = None) -> object:
        values = self.get_all(key)
        return values[0] if values else default

    def __getitem__(self, key: str) -> str | list[str]:
        values = self.get_all(key)
        if not values:
            raise KeyError(key)
        return values[0] if len(values) == 1 else values

    def __setitem__(self, key: str, value: str) -> None:
        self._rows.replace(*self._encode(key, value))

    def add(self, key: str, value: str) -> None:
        self._rows.add(*self._encode(key, value))

    def __delitem__(self, key: str) -> None:
        self._rows.remove(encode(key, "a table's key"))

    def has_key(self, key: str) -> bool:
        return bool(self.get_all(key))

    __contains__ = has_key

    def items(self) -> list[tuple[str, str]]:
        return [(decode(key), decode(value)) for key, value in self._rows.entries()]

    def keys(self) -> list[str]:
        return [key for key, _ in self.items()]

    def values(self) -> list[str]:
        return [value for _, value in self.items()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self._rows.entries())

    def update(self, pairs: Pairs) -> None:
        """Replaces the values of each key; changes nothing if one of the pairs is refused."""
        for key, value in [self._encode(key, value) for key, value in _items(pairs)]:
            self._rows.replace(key, value)

    def setdefault(self, key: str, default: str = "") -> str:
        if key not in self:
            self[key] = default
        return self.get_all(key)[0]

    def clear(self) -> None:
        for key, _ in self._rows.entries():
            self._rows.remove(key)

    def copy(self) -> Table:
        """A table of its own, which outlasts the request."""
        return detached(self._rows.entries())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (Table, Mapping)):
            return NotImplemented
        return sorted(self.items()) == sorted(other.items())

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{key!r}: {value!r}" for key, value in self.items()) + "}"


class Headers(Table):
    """A table that refuses what could split a header."""

    __slots__ = ()

    def _encode(self, key: str, value: str) -> tuple[bytes, bytes]:
        return encode_token(key, "a header's name"), encode_line(value, "a header's value")


def detached(entries: Iterable[tuple[bytes, bytes]]) -> Table:
    return Table._over(ListRows(entries))


def _items(pairs: Pairs) -> Iterable[tuple[str, str]]:
    return pairs.items() if isinstance(pairs, (Table, Mapping)) else pairs
