"""What commands have told a topology through its sink. docs/internals/protocol.md says how it follows."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from streambc.graph.erased import ErasedLabels
from streambc.store.mentions import WITHHELD

LAST_REBUILD = "last_rebuild"  # the bookmark with the final `Health.rebuild` of the latest one


@dataclass(frozen=True)
class RebuildOrder:
    """A rebuild that is still to be done: the settings that it changes, and all ranges that it leaves out."""

    id: str
    settings: dict[str, Any] = field(default_factory=dict)
    excluded: list[str] = field(default_factory=list)
    force: bool = False


@dataclass(frozen=True)
class Rules:
    """The part of a topology's settings that is kept in its sink. A change of it fences the epoch.

    Each of `settings` overrides the submitted setting of that name, until another value is submitted.
    To see that, `submitted` has the last ones. `outcome` has the `id` of the latest rebuild that has
    ended, and its `refusal` if it was not done. `erased` is the list of erased labels, as JSON.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    submitted: dict[str, Any] = field(default_factory=dict)
    excluded: list[str] = field(default_factory=list)
    rebuild: RebuildOrder | None = None
    outcome: dict[str, Any] | None = None
    erased: Any = None

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        return cls(**values | {"rebuild": values["rebuild"] and RebuildOrder(**values["rebuild"])})

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def for_submission(self, submitted: Mapping[str, Any]) -> Self:
        """These rules for a topology that was submitted with these settings."""
        is_same = {name: self.submitted.get(name, value) == value for name, value in submitted.items()}
        kept = {name: value for name, value in self.settings.items() if is_same[name]}
        return replace(self, settings=kept, submitted=dict(submitted))

    def after_rebuild(self) -> Self:
        """The rules as they are once any rebuild is done."""
        if (order := self.rebuild) is None:
            return self
        done = self.without_rebuild(None)
        return replace(done, settings=self.settings | order.settings, excluded=order.excluded)

    def without_rebuild(self, refusal: str | None) -> Self:
        assert self.rebuild is not None
        refusal = WITHHELD if ErasedLabels.from_json(self.erased).mentioned_in(refusal) else refusal
        return replace(self, rebuild=None, outcome={"id": self.rebuild.id, "refusal": refusal})
