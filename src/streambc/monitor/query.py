"""A request's query parameters, and the refusal of a request."""

import contextlib
import math
from datetime import datetime
from http import HTTPStatus
from urllib.parse import parse_qsl

from streambc.display import quoted
from streambc.formats.values.dates import named_period
from streambc.graph.time.zones import timestamp_of
from streambc.graph.updates import epoch_seconds
from streambc.monitor.past import Past
from streambc.monitor.score_index import MOST_RESULTS, ScoreIndex

_MOST_PARAMETERS = 8


class Refusal(Exception):
    """A request that is answered with an HTTP error status and a reason."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def bad_request(reason: str) -> Refusal:
    return Refusal(HTTPStatus.BAD_REQUEST, reason)


class Query:
    """A request's query parameters, checked.

    One that the route does not take is refused, so that a misspelt one is noticed.
    """

    def __init__(self, text: str, known: tuple[str, ...]) -> None:
        try:
            decoded = text.encode("latin-1").decode()  # WSGI hands over bytes as Latin-1
            pairs = parse_qsl(decoded, True, errors="strict", max_num_fields=_MOST_PARAMETERS)
        except ValueError:
            raise bad_request(
                f"the query must be UTF-8, with at most {_MOST_PARAMETERS} parameters"
            ) from None
        self._values = dict(pairs)
        if len(self._values) < len(pairs):
            raise bad_request("a parameter is given twice")
        for name in self._values.keys() - set(known):
            raise bad_request(
                f"there is no parameter {quoted(name)}: this route takes {', '.join(known) or 'none'}"
            )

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
        """A number or, on a clock that has dates, a date in ISO 8601 or the name of a calendar period."""
        if name not in self._values:
            return default
        text, has_dates = self._values[name], past.has_dates
        if past.calendar and (period := named_period(text)):
            return timestamp_of(period[1], past.timezone)
        with contextlib.suppress(ValueError):
            if math.isfinite(number := float(text)):
                return epoch_seconds(number) if has_dates else number
        with contextlib.suppress(ValueError):
            if has_dates:
                return timestamp_of(datetime.fromisoformat(text), past.timezone)
        form = "epoch seconds or a date such as 2024-05-31T14:00:00Z" if has_dates else "a number"
        raise bad_request(f"{name} must be {form}, not {quoted(text)}")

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
