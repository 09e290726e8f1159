"""From a DataFrame of messages to a plot of who holds the network together, day by day.

Run it as `python examples/leaders_over_time.py [PLOT.png]`. It needs pandas and matplotlib.
"""

import sys
from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from streambc import Betweenness

TEAMS, TEAM_SIZE, DAYS = ("sales", "design", "support"), 12, 90
GO_BETWEENS = ("sales-0", "design-0", "support-0")  # each does the job for a month


def made_up_messages() -> pd.DataFrame:
    """People write within their team. One of them, a different one each month, writes across teams."""
    rng, rows = np.random.default_rng(1), []
    for day in range(DAYS):
        for team in TEAMS:
            pairs = [rng.choice(TEAM_SIZE, 2, replace=False) for _ in range(8)]
            rows += [(day, f"{team}-{u}", f"{team}-{v}") for u, v in pairs]
            rows.append((day, GO_BETWEENS[day * len(GO_BETWEENS) // DAYS], f"{team}-{rng.integers(1, 5)}"))
    messages = pd.DataFrame(rows, columns=["day", "sender", "recipient"])
    days = messages.pop("day") + rng.random(len(messages))
    return messages.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"))


def daily_scores(messages: pd.DataFrame) -> pd.DataFrame:
    """A row for each day and a column for each person, from the messages of the week before."""
    with Betweenness(window=timedelta(days=7)) as bc:
        points = bc.series(messages, every=timedelta(days=1))
        return pd.DataFrame({point.time: point.vertex_scores(normalized=True) for point in points}).T


def main(path: str = "leaders.png") -> None:
    scores = daily_scores(made_up_messages())
    leaders = scores.idxmax(axis="columns")
    for day, leader in leaders[leaders != leaders.shift()].items():
        print(f"{day:%Y-%m-%d}  {leader} takes the lead")

    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(scores.drop(columns=leaders.unique()), color="lightgrey", linewidth=0.8)
    for leader in leaders.unique():
        axes.plot(scores[leader], label=leader, linewidth=2)
    axes.set(title="Who holds the company together?", ylabel="normalised betweenness, last 7 days")
    figure.legend(loc="outside right upper")
    figure.savefig(path)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
