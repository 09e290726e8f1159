"""What the formats of a schema registry have in common."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import msgspec

from streambc.errors import InputError
from streambc.formats.values.parsing import LONGEST_LINE


class Schema(NamedTuple):
    """A schema as its registry gives it. `kind` is AVRO, PROTOBUF or JSON.

    `references` has the name and text of each schema that it needs, directly or not, each after those
    that it needs itself. The text of a Protobuf schema is its descriptor in base64.
    """

    kind: str
    text: str
    references: tuple[tuple[str, str], ...] = ()

    @property
    def size(self) -> int:
        return len(self.text) + sum(len(text) for _, text in self.references)


class Cursor:
    """A place in a record's bytes, and the room that is left for its JSON.

    A few bytes can stand for any number of values, so readers `spend` room before they make them.
    """

    __slots__ = ("at", "data", "room")

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.room = data, 0, LONGEST_LINE

    def spend(self, characters: int) -> None:
        self.room -= characters
        if self.room < 0:
            raise InputError(f"as JSON it would be over {LONGEST_LINE:,} bytes long")

    def take(self, count: int) -> bytes:
        start = self.at
        self.at = stop = start + count
        if count < 0 or stop > len(self.data):
            raise InputError("it ends too early")
        return self.data[start:stop]

    def zigzag(self) -> int:
        """The next signed integer of variable length."""
        data, at, number, shift = self.data, self.at, 0, 0
        try:
            while (byte := data[at]) > 127 and shift < 63:
                number |= (byte & 127) << shift
                at += 1
                shift += 7
        except IndexError:
            raise InputError("it ends too early") from None
        if shift == 63 and byte > 1:
            raise InputError("it has a number of over 64 bits")
        number |= byte << shift
        self.at = at + 1
        return (number >> 1) ^ -(number & 1)


class SchemaFormat(ABC):
    """Reads the records that were written with one schema."""

    @abstractmethod
    def __init__(self, schema: Schema) -> None:
        """Raises InputError if the schema cannot be used."""

    @abstractmethod
    def read(self, cursor: Cursor) -> Any:
        """The record as JSON's values. Raises InputError if it does not fit the schema."""

    def to_json(self, body: bytes, assumes_utc: bool = True) -> bytes:
        """The JSON for what follows a record's schema id. A record that is one string gives that text.

        If it `assumes_utc`, a time without a zone gets a Z.
        """
        try:
            value = self.read(Cursor(body))
            if isinstance(value, str | bytes):
                return value.encode() if isinstance(value, str) else value
            return msgspec.json.encode(value, enc_hook=lambda zoneless: f"{zoneless}{'Z' * assumes_utc}")
        except RecursionError:
            raise InputError("it is nested too deeply") from None
        except UnicodeError:
            raise InputError("it has a string that is not UTF-8") from None
