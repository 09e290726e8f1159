"""The short help of `-h`: the few options that most people need, and examples. `--help` lists them all."""

import argparse
from typing import NamedTuple


class ShortHelp(NamedTuple):
    """A command's usual arguments, the flags to show (all, if None), and its examples by what they do."""

    arguments: str
    flags: str | None
    examples: dict[str, str]


SHORT_HELP = {
    "run": ShortHelp(
        "[UPDATES]",
        "--state --directed --weight --window --sample-pairs --columns --top --vertices --edges",
        {
            "the ten leading vertices and edges": "edges.csv",
            "every vertex's score, with lengths": "edges.csv --weight km --vertices scores.csv",
            "the last seven days, in a state that later runs continue": "edges.csv --window 7d --state week",
            "estimates, for a graph that is too large for exact scores": "edges.csv --sample-pairs 100000",
        },
    ),
    "scores": ShortHelp(
        "(--state DIR | --sink URL)",
        None,
        {
            "the three leaders": "--state week --top 3",
            "every edge's score": "--state week --edges scores.csv",
        },
    ),
    "verify": ShortHelp("(--state DIR | --sink URL)", None, {"check a state": "--state week"}),
    "what-if": ShortHelp(
        "(--state DIR | --sink URL) [UPDATES]",
        "--state --sink --add --remove --remove-vertex --top-edges --top-vertices --top",
        {
            "if an edge failed, and another were built": "--state week --remove bo cy --add ana dee",
            "the harm of losing each of the 20 highest edges": "--state week --top-edges 20",
        },
    ),
    "suggest": ShortHelp(
        "(--state DIR | --sink URL) LABEL",
        None,
        {"the five best new edges at ana": "--state week ana --top 5"},
    ),
    "explain": ShortHelp(
        "(--state DIR | --sink URL) LABEL", None, {"where bo's score comes from": "--state week bo"}
    ),
    "communities": ShortHelp(
        "FILE",
        "-k -o --dendrogram --weight --columns",
        {
            "the level with the best modularity": "edges.csv",
            "two communities, with each vertex's in a file": "edges.csv -k 2 -o teams.csv",
        },
    ),
    "serve": ShortHelp("(--state DIR | --sink URL)", None, {"the dashboard of a state": "--state week"}),
    "plan": ShortHelp(
        "[FILE]",
        "--graph --rate --age --directed --weight --window",
        {
            "how many partitions follow 500 updates a second": "edges.csv --rate 500",
            "exact or sampled, for scores at most 30 s old": "edges.csv --rate 500 --age 30s",
        },
    ),
    "local": ShortHelp(
        "--state DIR",
        "--state --partitions --graph --directed --weight --window --fields",
        {"two partitions, and a window of seven days": "--state live --window 7d -p 2"},
    ),
    "publish": ShortHelp(
        "FILE",
        "--kafka --topic --speed --weight --columns",
        {
            "send a file to `streambc local`": "edges.csv",
            "in its own time, 60 times as fast": "edges.csv --speed 60",
        },
    ),
    "rebuild": ShortHelp(
        "(--state DIR [FILE ...] | --sink URL)",
        "--state --sink --window --fields --where --exclude --cancel",
        {
            "a wider window": "--state live --window 6h",
            "leave out five bad minutes": "--state live --exclude 2027-01-31T09:30Z..2027-01-31T09:35Z",
            "a state of `streambc run`, from its file": "--state week edges.csv --window 30d",
        },
    ),
    "dead-letters": ShortHelp(
        "(list | export FILE | resend FILE)",
        "--kafka --topic --config --limit --reason --only",
        {
            "why records were rejected": "list",
            "write them to a file, to be mended": "export letters.jsonl",
            "send the mended records back": "resend letters.jsonl",
        },
    ),
    "erase": ShortHelp("(--state DIR | --sink URL) LABEL", None, {"erase ana": "--state week ana"}),
    "watch": ShortHelp(
        "(--state DIR | --sink URL)",
        None,
        {"show the list": "--state week", "watch bo in place of ana": "--state week --add bo --remove ana"},
    ),
    "compile": ShortHelp("", None, {"in a Dockerfile, or on each host of a cluster": ""}),
}


def usage(command: str) -> str:
    return " ".join(filter(None, ["streambc", command, SHORT_HELP[command].arguments, "[options]"]))


def examples(command: str) -> str:
    shown = SHORT_HELP[command].examples.items()
    lines = (f"  # {what}\n  streambc {command} {line}".rstrip() for what, line in shown)
    return "examples:\n" + "\n".join(lines) + "\n"


def short_help(command: str, parser: argparse.ArgumentParser) -> str:
    flags = SHORT_HELP[command].flags
    operands = [action for action in parser._actions if not action.option_strings]
    options = [action for action in parser._actions if action.option_strings and action.dest != "help"]
    shown = options if flags is None else [parser._option_string_actions[flag] for flag in flags.split()]
    formatter = parser._get_formatter()
    formatter.add_usage(parser.usage, [], [])
    formatter.add_text(parser.description)
    formatter.start_section("options" if flags is None else "common options")
    formatter.add_arguments(operands + shown)
    formatter.end_section()
    more = "" if flags is None else f"\n`streambc {command} --help` lists all {len(options)} options.\n"
    return f"{formatter.format_help()}\n{examples(command)}{more}"
