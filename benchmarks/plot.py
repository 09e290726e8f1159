"""The plot of docs/reference/performance.md."""

from pathlib import Path
from typing import Any


def draw(updates: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    series = {
        "igraph, full pass": ("#9aa0a6", "s", lambda graph: graph.get("igraph_ms")),
        "streambc, full pass": ("#444444", "s", lambda graph: graph["full_pass_ms"]),
        "NetworKit, addition": ("#d9822b", "^", lambda graph: graph.get("networkit_add_ms", {}).get("mean")),
        "streambc on-demand, addition": ("#7fb2e5", "D", lambda graph: graph["on-demand"]["add_ms"]["mean"]),
        "streambc pairs, addition": ("#1557b0", "o", lambda graph: graph["pairs"]["add_ms"]["mean"]),
    }
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for label, (colour, marker, time_of) in series.items():
        times = [time_of(graph) or float("nan") for graph in updates.values()]
        axes.scatter(times, list(updates), c=colour, marker=marker, label=label, zorder=2)
    axes.set(xscale="log", xlabel="mean milliseconds to bring every score up to date, one thread")
    axes.invert_yaxis()
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
