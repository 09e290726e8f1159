"""Advice for a start from an export."""

from tests.advice.following import PATH, Case

FILES = {"in.txt": "a b 1\nb c 2\nc d 3\n"}
EXPORTED = ["run in.txt --window 10 --state old", "scores --state old --export out"]

# fmt: off
CASES = [
    Case("run --graph out --window 20", "a graph with other options", FILES, {"--window 10": PATH},
         before=EXPORTED),
    Case("run --graph out --min-repeats 2", "with other options: drop", FILES, {"not --min-repeats": PATH},
         before=EXPORTED),
]
# fmt: on
