"""Attributes that are read from httpd's records only when a callback asks for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from .._host import Record
from .._text import decode
from .table import Table

T = TypeVar("T")


class _View(Protocol):
    @property
    def _record(self) -> Record: ...


def to_python(value: Any) -> Any:
    if isinstance(value, bytes):
        return decode(value)
    return tuple(map(to_python, value)) if isinstance(value, tuple) else value


class Member(Generic[T]):
    """A field of the record, by default of the attribute's own name. Writable with `encode`."""

    def __init__(
        self, field: str = "", encode: Callable[[Any, str], bytes | int | None] | None = None
    ) -> None:
        self._field = field
        self._encode = encode

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self._field = self._field or name

    def __get__(self, view: _View | None, owner: type | None = None) -> T:
        value: Any = self if view is None else self._read(view._record)
        result: T = value
        return result

    def _read(self, record: Record) -> Any:
        return to_python(record.get(self._field))

    def __set__(self, view: _View, value: T) -> None:
        if self._encode is None:
            raise AttributeError(f"{self._name} is read-only")
        view._record.set(self._field, self._encode(value, self._name))


class TableMember(Member[Table]):
    def __init__(self, kind: type[Table], field: str = "") -> None:
        super().__init__(field)
        self._kind = kind

    def _read(self, record: Record) -> Table:
        return self._kind._over(record.rows(self._field))
