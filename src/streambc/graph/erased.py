"""The list of erased labels, which recognises each of them and holds none."""

import hashlib
import re
import secrets
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.updates import Label

_HASH_BYTES = 16
_SHORTEST_WITHIN_WORDS = 6  # a shorter label is mentioned only by a whole word, or `7` would be in every text
_LONGEST_MENTION = 60  # characters, after which a message cuts a label short
_ESCAPED_TIMES = 3  # as for a JSON record that is quoted in a reason, in a dead letter
_REMEMBERED_TEXTS, _LONGEST_REMEMBERED = 4096, 1000
_ESCAPE = re.compile(r'\\(?:u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|.)|""', re.DOTALL)  # of JSON, Python and CSV
_CONTROLS = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}


def text_of(label: Label) -> str:
    """A label as text, which is the same before and after a state has stored it."""

    def plain(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(plain, part))
        return part.item() if isinstance(part, np.generic) else part

    return label if type(label) is str else str(plain(label))


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())


def _character(escape: re.Match[str]) -> str:
    text = escape[0]
    return chr(int(text[2:], 16)) if len(text) > 2 else _CONTROLS.get(text[1], text[1])


def _readings(text: str) -> Iterator[str]:
    """The text as it is, and then with one more layer of escapes undone each time."""
    yield text
    for _ in range(_ESCAPED_TIMES):
        text, escapes = _ESCAPE.subn(_character, text)
        if not escapes:
            return
        yield (text := text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass"))


def _running_sums(text: str) -> np.ndarray:
    """The sum of the characters before each place, modulo 256."""
    return np.frombuffer(f"\0{text}".encode("utf-32-le", "surrogatepass"), "<u4").cumsum().astype(np.uint8)


def _is_within_word(text: str, place: int) -> bool:
    pair = text[max(0, place - 1) : place + 1]
    return len(pair) == 2 and pair.isascii() and pair.isalnum()


class _Mention(NamedTuple):
    """What finds a label within a text. `length` and `checksum` rule out most places without a hash."""

    length: int
    checksum: int
    hash: str


@dataclass(frozen=True)
class ErasedLabels:
    """Erased labels, as salted hashes. Whoever guesses a label can test it, but nobody can list them.

    A label is known by its text, so 7 and "7" are erased together. The empty list is false.
    """

    salt: str = ""
    hashes: frozenset[str] = frozenset()
    mentions: frozenset[_Mention] = frozenset()
    _answers: dict[str, bool] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "ErasedLabels":
        if not stored:
            return cls()
        mentions = frozenset(_Mention(*each) for each in stored["mentions"])
        return cls(stored["salt"], frozenset(stored["hashes"]), mentions)

    def to_json(self) -> dict[str, Any] | None:
        """None for the empty list."""
        mentions = sorted(map(list, self.mentions))
        return {"salt": self.salt, "hashes": sorted(self.hashes), "mentions": mentions} if self else None

    def with_label(self, label: Label, *spellings: str) -> "ErasedLabels":
        """This list and one more label. `spellings` are other ways in which a record may mention it."""
        salted, text = ErasedLabels(self.salt or secrets.token_hex(_HASH_BYTES)), text_of(label)
        mentions = {
            _Mention(len(start), int(_running_sums(start)[-1]), salted._hash(start))
            for spelling in (text, *spellings)
            for each in _readings(spelling)  # undoing a text's escapes also undoes what looks like one in it
            if (start := _caseless(each)[:_LONGEST_MENTION])
        }
        return ErasedLabels(salted.salt, self.hashes | {salted._hash(text)}, self.mentions | mentions)

    def __len__(self) -> int:
        return len(self.hashes)

    def __contains__(self, label: Label) -> bool:
        return bool(self.hashes) and label is not None and self._hash(text_of(label)) in self.hashes

    def stand_in(self, label: Label) -> str:
        """The name that an erased vertex has in a sink, until the topology has removed it."""
        return _stand_in(self._hash(text_of(label)))

    def is_stand_in(self, label: Label) -> bool:
        return label in self.stand_ins

    @cached_property
    def stand_ins(self) -> frozenset[str]:
        return frozenset(map(_stand_in, self.hashes))

    def mentioned_in(self, value: Any) -> bool:
        """Whether a text holds an erased label, in any case and however it is escaped.

        Of a list or a dict, the texts among its values are searched.
        """
        if not self.hashes:
            return False
        if isinstance(value, dict | list | tuple):
            return any(map(self.mentioned_in, value.values() if isinstance(value, dict) else value))
        if not isinstance(value, str):
            return False
        if (answer := self._answers.get(value)) is None:  # every commit asks about much the same texts
            answer = any(self._is_in(_caseless(text)) for text in _readings(value))
            if len(self._answers) >= _REMEMBERED_TEXTS:
                self._answers.clear()
            if len(value) <= _LONGEST_REMEMBERED:
                self._answers[value] = answer
        return answer

    def _is_in(self, text: str) -> bool:
        sums = _running_sums(text)
        for length, (is_checksum, hashes) in self._by_length.items():
            for start in is_checksum[sums[length:] - sums[:-length]].nonzero()[0].tolist():
                is_cut = _is_within_word(text, start) or _is_within_word(text, start + length)
                if is_cut and length < _SHORTEST_WITHIN_WORDS:
                    continue
                if self._hash(text[start : start + length]) in hashes:
                    return True
        return False

    @cached_property
    def _by_length(self) -> dict[int, tuple[np.ndarray, set[str]]]:
        found: dict[int, tuple[np.ndarray, set[str]]] = {}
        for mention in self.mentions:
            is_checksum, hashes = found.setdefault(mention.length, (np.zeros(256, bool), set()))
            is_checksum[mention.checksum] = True
            hashes.add(mention.hash)
        return found

    def _hash(self, text: str) -> str:
        salted = f"{self.salt}:{text}".encode(errors="surrogatepass")
        return hashlib.blake2b(salted, digest_size=_HASH_BYTES).hexdigest()


def _stand_in(hashed: str) -> str:
    return f"erased-{hashed[:16]}"
