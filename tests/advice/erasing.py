"""Advice in the refusals to erase a label."""

from tests.advice.following import Case, prints

FILES = {"in.csv": "source,target\na,b\nb,c\nc,d\n", "ends.txt": "a\n", "others.txt": "b\n"}
ERASED = prints("Erased.")

CASES = [
    Case("erase a --state s", "no terminal", FILES, {"--yes": ERASED}, before=["run in.csv --state s"]),
    Case(
        "run --state s --sources ends.txt",
        "none of the sources",
        FILES,
        {"--sources <others.txt>": prints("1 c 0.5"), "--sources all": "b-c-d"},
        before=["run in.csv --state s", "erase a --state s --yes"],
    ),
]
