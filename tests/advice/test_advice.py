"""Advice in a refusal works when it is followed, and every refusal that names a flag has a case.

`following.py` says how a case is written.
"""

import runpy

import pytest

from tests.advice import (
    calls,
    commands,
    dead_letters,
    erasing,
    exports,
    graphs_and_messages,
    notices,
    operating,
    publishing,
    rebuilding,
    tables,
)
from tests.advice.following import PATH, Case, folder_at
from tests.advice.places import PACKAGE, places_in, tracing
from tests.storm.services import kafka  # noqa: F401

CASES = [
    *tables.CASES,
    *graphs_and_messages.CASES,
    *commands.CASES,
    *calls.CASES,
    *rebuilding.CASES,
    *operating.CASES,
    *exports.CASES,
    *erasing.CASES,
]
WITH_KAFKA = [*publishing.CASES, *dead_letters.CASES]
NEED_KAFKA = (
    "cli/kafka_arguments.py",
    "cli/commands/publish.py",
    "storm/backlog.py",
    "storm/kafka/clients.py",
)

# Functions whose flags end up in no refusal, and that no case passes through.
NOT_REFUSALS = {
    "api/decisions.py": {"explain"},
    "api/explanation.py": {"earlier"},
    "cli/commands/plan.py": {"_run_command"},
    "engine/progress.py": {"_long_pass_text"},
    "formats/messages/parser.py": {"_flat"},
    "formats/messages/record_filter.py": {"describe_unseen"},
    "formats/options.py": {"both_ways"},
    "formats/values/lookalikes.py": {"lookalike_notice"},
    "graph/weights.py": {"repeats_advice"},
    "inputs/demand_file.py": {"_without_comments"},
    "monitor/worker.py": {"_as_parameter"},
    "planning/choice_report.py": {"_why_nothing_fits"},
    "scores/notices.py": {"_hint"},
    "storm/input/time_guard.py": {"warning"},
    "storm/local/broker.py": {"_format"},
}

# Refusals without a case, by their words, each with the reason.
EXEMPT = {
    "Check --storm-option": "only a real Storm refuses, and tests/storm/test_local_start.py has it do so",
}

_traces = {}  # of the cases that this process has run


def each_run(cases):
    return [pytest.param(case, more, id=f"{case.says}{more}") for case in cases for more in case.variants()]


@pytest.mark.parametrize(("case", "more"), each_run([*CASES, *notices.CASES]))
def test_the_advice_works(tmp_path, case, more):
    with folder_at(tmp_path / "case") as folder:
        _traces[id(case), more] = case.follow(folder, more)


@pytest.mark.parametrize(("case", "more"), each_run(WITH_KAFKA))
def test_the_advice_works_with_kafka(tmp_path, kafka, case, more):  # noqa: F811
    with folder_at(tmp_path / "case", broker=kafka) as folder:
        _traces[id(case), more] = case.follow(folder, more)


def assert_all_reached(places, cases, path, **values):
    traces = []
    for number, case in enumerate(cases):
        if (id(case), "") not in _traces:  # another worker has it, or it was not selected, or it failed
            with folder_at(path / str(number), **values) as folder:
                _traces[id(case), ""] = case.refusal(folder)[1]
        traces.append(_traces[id(case), ""])
    missed = [str(place) for place in places if not any(trace.reaches(place) for trace in traces)]
    assert not missed, "\n".join(["add a case for each, or list its function in NOT_REFUSALS:", *missed])


def refusals(need_kafka):
    return [
        place
        for place in places_in(PACKAGE)
        if (place.file in NEED_KAFKA) == need_kafka
        and place.function not in NOT_REFUSALS.get(place.file, ())
        and not any(words in place.text for words in EXEMPT)
    ]


def test_every_refusal_that_names_a_flag_has_a_case(tmp_path):
    assert_all_reached(refusals(need_kafka=False), CASES, tmp_path)


def test_every_such_refusal_that_needs_kafka_has_a_case(tmp_path, kafka):  # noqa: F811
    assert_all_reached(refusals(need_kafka=True), WITH_KAFKA, tmp_path, broker=kafka)


def test_no_exception_has_outlived_its_place():
    places = places_in(PACKAGE)
    listed = {(file, function) for file, functions in NOT_REFUSALS.items() for function in functions}
    assert listed <= {place[:2] for place in places}
    assert not [place for place in places if place[:2] in listed and place.text.startswith("raise")]
    assert [sum(words in place.text for place in places) for words in EXEMPT] == [1] * len(EXEMPT)


SOURCE = '''
def option(name): return name
def remedy(): return f"pass {option('a')}"
def check(x):
    """--b is no place."""
    print("nor is a notice of --c")
    if x == 1:
        raise ValueError(remedy())
    if x == 2:
        raise ValueError("give --d")
    raise ValueError("no flag")
'''


def test_a_place_is_found_and_counts_only_once_it_has_run(tmp_path):
    (tmp_path / "new.py").write_text(SOURCE)
    check = runpy.run_path(str(tmp_path / "new.py"))["check"]
    with tracing(tmp_path) as trace, pytest.raises(ValueError, match="pass a"):
        check(1)
    assert [(place.lines[0], trace.reaches(place, tmp_path)) for place in places_in(tmp_path)] == [
        (3, True),
        (8, True),
        (10, False),
    ]


@pytest.mark.parametrize(
    ("ways", "complaint"),
    [
        ({"--header": PATH}, "no way follows --no-header"),
        ({"--header": PATH, "--no-header": PATH}, "'x', 'y'"),
        ({"--header": PATH, "--directed": PATH}, "--directed is not offered"),
        ({"--header": PATH, "--no-header not in.csv": PATH}, "does not work"),
    ],
)
def test_a_case_fails_unless_all_advice_is_followed_to_its_result(tmp_path, ways, complaint):
    case = Case("run in.csv", "names the columns", "x,y\na,b\nb,c\nc,d\n", ways)
    with folder_at(tmp_path / "case") as folder, pytest.raises(AssertionError, match=complaint):
        folder.is_typed = True
        case.follow(folder)
