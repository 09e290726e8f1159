"""Advice from `streambc dead-letters`. `{kafka}` is the address of a real broker."""

from tests.advice.following import Case, prints
from tests.advice.publishing import IDLE

LIST = "dead-letters list --kafka {kafka} --topic {topic} --dead-letter-topic {letters}"
BEFORE = [*IDLE, lambda folder: folder.values.update(letters=folder.values["broker"].new_topic())]

CASES = [
    Case(f"{LIST} --again", "has no effect with list", {}, {"not --again": prints("0 open")}, before=BEFORE)
]
