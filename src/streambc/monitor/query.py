"""A request's query parameters, and the refusal of a request."""

from http import HTTPStatus
from urllib.parse import parse_qsl

from streambc.api.explanation import time_named
from streambc.display import quoted
from streambc.errors import InputError
from streambc.history.past import Past
from streambc.monitor.score_index import MOST_RESULTS, ScoreIndex

_MOST_PARAMETERS = 8
LONGEST_LIST = 100


class Refusal(Exception):
    """A request that is answered with an HTTP error status and a reason.

    With the status 503, the client is told to wait `retry_after` seconds.
    """

    def __init__(self, status: HTTPStatus, reason: str, retry_after: int = 1) -> None:
        super().__init__(reason)
        self.status, self.retry_after = status, retry_after


def bad_request(reason: str) -> Refusal:
    return Refusal(HTTPStatus.BAD_REQUEST, reason)


class Query:
    """A request's query parameters, checked.

    One that the route does not take is refused, so that a misspelt one is noticed. Each of `lists` may be
    given up to LONGEST_LIST times, and any other once.
    """

    def __init__(self, text: str, known: tuple[str, ...], lists: tuple[str, ...] = ()) -> None:
        most = _MOST_PARAMETERS + LONGEST_LIST * len(lists)
        try:
            decoded = text.encode("latin-1").decode()  # WSGI hands over bytes as Latin-1
            pairs = parse_qsl(decoded, True, errors="strict", max_num_fields=most)
        except ValueError:
            raise bad_request(f"the query must be UTF-8, with at most {most} parameters") from None
        self.lists = {name: [value for each, value in pairs if each == name] for name in lists}
        self._values = dict(pairs := [pair for pair in pairs if pair[0] not in lists])
        if len(self._values) < len(pairs):
            raise bad_request("a parameter is given twice")
        for name in self._values.keys() - set(known):
            taken = ", ".join(known + lists) or "none"
            raise bad_request(f"there is no parameter {quoted(name)}: this route takes {taken}")
        for name in lists:
            if len(self.lists[name]) > LONGEST_LIST:
                raise bad_request(f"{name} may be given at most {LONGEST_LIST} times")

    def has(self, name: str) -> bool:
        return name in self._values

    def text(self, name: str) -> str:
        if name not in self._values:
            raise bad_request(f"the parameter {name} is missing")
        return self._values[name]

    def number(self, name: str, default: int, least: int, most: int) -> int:
        text = self._values.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
            raise bad_request(f"{name} must be a whole number from {least} to {most}, not {quoted(text)}")
        return int(text)

    def choice(self, name: str, choices: list[str], default: str) -> str:
        text = self._values.get(name, default)
        if text not in choices:
            raise bad_request(
                f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {quoted(text)}"
            )
        return text

    def time(self, name: str, default: float, past: Past) -> float:
        if self._values.get(name) == "now":
            return past.now.time
        try:
            return time_named(name, self._values[name], past) if name in self._values else default
        except InputError as error:
            raise bad_request(str(error)) from None

    def limit(self, default: int = 10, most: int = MOST_RESULTS) -> int:
        return self.number("limit", default, 1, most)

    def label(self, name: str, score_index: ScoreIndex) -> str:
        """As the graph spells it, if the vertex is there."""
        index = score_index.find(self.text(name))
        return self.text(name) if index is None else score_index.labels[index]

    def vertex(self, name: str, score_index: ScoreIndex) -> int:
        index = score_index.find(self.text(name))
        if index is None:
            raise Refusal(HTTPStatus.NOT_FOUND, f"there is no vertex {quoted(self.text(name))}")
        return index
