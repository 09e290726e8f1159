"""The list of erased labels, which recognises each of them and holds none."""

import hashlib
import re
import secrets
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.graph.demand import ALL, ROLES
from streambc.graph.options import Options
from streambc.graph.updates import Label
from streambc.spelling import option

_HASH_BYTES = 16
_SHORTEST_WITHIN_WORDS = 6  # a shorter label is mentioned only by a whole word, or `7` would be in every text
_LONGEST_MENTION = 60  # characters, after which a message cuts a label short
_ESCAPED_TIMES = 3  # as for a JSON record that is quoted in a reason, in a dead letter
_REMEMBERED_TEXTS, _LONGEST_REMEMBERED = 4096, 1000
_ESCAPE = re.compile(r'\\(?:u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|.)|""', re.DOTALL)  # of JSON, Python and CSV
_CONTROLS = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}


def _plain(label: Any, as_whole: bool) -> Any:
    if isinstance(label, tuple):
        return tuple(_plain(part, as_whole) for part in label)
    label = label.item() if isinstance(label, np.generic) else label
    return int(label) if as_whole and isinstance(label, float) and label.is_integer() else label


def _texts(label: Label) -> list[str]:
    """A label as a state gives it back, as text. 7.0 is also "7", since Python takes it for 7."""
    if type(label) is str:
        return [label]
    return list(dict.fromkeys(str(_plain(label, as_whole)) for as_whole in (False, True)))


def _hash(salt: str, text: str) -> str:
    salted = f"{salt}:{text}".encode(errors="surrogatepass")
    return hashlib.blake2b(salted, digest_size=_HASH_BYTES).hexdigest()


def _stand_in(hashed: str) -> str:
    return f"erased-{hashed[:16]}"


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

    A label is known by its text, so 7 and "7" are erased together. The empty list is false. Only a union of
    lists from different states has several `salts`.
    """

    salts: tuple[str, ...] = ()
    hashes: frozenset[str] = frozenset()
    mentions: frozenset[_Mention] = frozenset()
    _answers: dict[str, bool] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> "ErasedLabels":
        if not stored:
            return cls()
        mentions = frozenset(_Mention(*each) for each in stored["mentions"])
        return cls(tuple(stored["salts"]), frozenset(stored["hashes"]), mentions)

    def to_json(self) -> dict[str, Any] | None:
        """None for the empty list."""
        if not self:
            return None
        mentions = sorted(map(list, self.mentions))
        return {"salts": list(self.salts), "hashes": sorted(self.hashes), "mentions": mentions}

    def with_label(self, label: Label) -> "ErasedLabels":
        if label in self:
            return self
        salt, texts = self.salts[0] if self else secrets.token_hex(_HASH_BYTES), _texts(label)
        # Undoing a text's escapes also undoes what looks like one within the label.
        starts = (_caseless(each)[:_LONGEST_MENTION] for text in texts for each in _readings(text))
        mentions = (_Mention(len(x), int(_running_sums(x)[-1]), _hash(salt, x)) for x in starts if x)
        return self | ErasedLabels((salt,), frozenset(_hash(salt, x) for x in texts), frozenset(mentions))

    def __or__(self, other: "ErasedLabels") -> "ErasedLabels":
        salts = tuple(dict.fromkeys(self.salts + other.salts))
        return ErasedLabels(salts, self.hashes | other.hashes, self.mentions | other.mentions)

    def __bool__(self) -> bool:
        return bool(self.hashes)

    def __contains__(self, label: Label) -> bool:
        return self._hash_of(label) is not None

    def _hash_of(self, label: Label) -> str | None:
        for salt in self.salts if label is not None else ():
            for text in _texts(label):
                if (hashed := _hash(salt, text)) in self.hashes:
                    return hashed
        return None

    def stand_in(self, label: Label) -> Label:
        """The name that an erased vertex has in a sink until the topology removes it. Others keep theirs."""
        return _stand_in(hashed) if (hashed := self._hash_of(label)) else label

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
                if any(_hash(salt, text[start : start + length]) in hashes for salt in self.salts):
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


def demand_without(options: Options, erased: ErasedLabels) -> Options:
    """These options with no erased label, nor a stand-in, among their sources and targets."""
    lists: dict[str, Any] = {}
    for role in ROLES if erased else ():
        rows = getattr(options, role) or ()
        kept = [
            (label, weight) for label, weight in rows if not (label in erased or erased.is_stand_in(label))
        ]
        if len(kept) < len(rows):
            lists[role] = kept
            if not any(weight for _, weight in kept):
                raise InputError(
                    f"without the erased label, none of the {role} would have a weight, and every score "
                    f"would be 0: first give other {option(role)}, or {option(role, ALL)}"
                )
    return replace(options, **lists) if lists else options
