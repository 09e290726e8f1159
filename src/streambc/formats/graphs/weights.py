"""Where the edges of a graph file keep their weights: in a named attribute, or in the format's one value."""

from collections.abc import Mapping, Sequence

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.values.names import plain, sounds_like_weight
from streambc.formats.values.parsing import is_quantity, parse_weight
from streambc.graph.updates import Op, Update
from streambc.spelling import option

_MOST_NAMES = 100


def note_ignored(reading: ReadPass, what: str, names: Sequence[str]) -> None:
    """Tell the user of keys or attributes that were not used, and how to use one that looks like a weight."""
    weights = [name for name in names if sounds_like_weight(name) and not reading.options.weighting]
    advice = f": weights do not count without {option('weight', weights[0])}" if weights else ""
    reading.say(f"ignored the {what} {quoted(', '.join(names), 200)}{advice}")


def added_edge(reading: ReadPass, source: str, target: str, weight: str | None = None) -> Update:
    """An edge's addition, with its weight if weights count. A self loop is on no path, and needs none."""
    if reading.options.weighting is None or source == target:
        return Update(Op.ADD, source, target)
    return Update(Op.ADD, source, target, None, parse_weight(weight, reading.options.weighting))


def expect_values(reading: ReadPass, has_values: bool) -> None:
    """Weigh whether a format's edges have their one nameless value against whether weights are wanted."""
    weighting = reading.options.weighting
    if weighting is None:
        if has_values:
            reading.say(
                f"ignored the edges' values: weights do not count without {option('weight', 'weight')}"
            )
    elif has_values:
        reading.read_as += ", with the edges' values as weights"
    elif weighting.default is None:
        raise reading.error(
            f"{option('weight', weighting.name)} needs a value on each edge, and this file's edges have "
            f"none: leave {option('weight')} out, or give them all one with {option('default_weight')}"
        )


class EdgeAttributes:
    """Picks each edge's weight from its attributes, and remembers which attributes there were."""

    def __init__(self, reading: ReadPass) -> None:
        self._reading = reading
        self._wanted = reading.options.weighting.name if reading.options.weighting else None
        self._is_numeric: dict[str, bool] = {}
        self._found: str | None = None

    def weight_name(self, attributes: Mapping[str, str]) -> str | None:
        """Which of one edge's attributes is its weight. Letter case and punctuation may differ."""
        for name, value in attributes.items():
            if name not in self._is_numeric and len(self._is_numeric) < _MOST_NAMES:
                self._is_numeric[name] = is_quantity(value.strip())
        if self._wanted is None:
            return None
        if self._wanted in attributes:
            self._found = self._wanted
            return self._wanted
        alike = next((name for name in attributes if plain(name) == plain(self._wanted)), None)
        self._found = self._found or alike
        return alike

    def finish(self) -> None:
        """Refuse a weight that no edge has, or tell of those that were not asked for."""
        reading, names = self._reading, list(self._is_numeric)
        if reading.options.weighting is None:
            if weights := [name for name in names if self._is_numeric[name] and sounds_like_weight(name)]:
                note_ignored(reading, "edge attributes", weights)
        elif self._found is not None:
            reading.read_as += f", with weights from the attribute {quoted(self._found)}"
        elif not names:
            expect_values(reading, False)
        # A default must not hide a misspelled name.
        elif reading.options.weighting.default is None or any(self._is_numeric.values()):
            raise reading.error(f"no edge has the attribute {quoted(self._wanted)}{self.listing()}")

    def listing(self) -> str:
        names = sorted(self._is_numeric, key=lambda name: not self._is_numeric[name])
        shown = ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")
        return f" ({option('weight')} can name one that the edges have: {shown})" if names else ""
