"""Single updates and the first scores of the working tree, timed in turns with those of a git revision.

STREAMBC_BENCH_REVISION names the revision. Each side runs `revision_worker.py` in a process of its own.
"""

import json
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks.workloads import CACHE, Workload, agreed

REVISION = os.environ.get("STREAMBC_BENCH_REVISION", "62ea8fa")
_ROOT = Path(__file__).resolve().parent.parent
_ROUNDS = 6
_METHODS = ("pairs", "on-demand")


def exported(revision: str) -> Path:
    """The revision's `src`, in the cache, where its compiled kernels are kept too."""
    git = ["git", "-C", str(_ROOT)]
    commit = subprocess.check_output([*git, "rev-parse", "--verify", revision], text=True).strip()
    folder = CACHE / f"revision-{commit[:12]}"
    if not folder.exists():
        (partial := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output([*git, "archive", commit, "src"])
        subprocess.run(["tar", "-x", "-C", partial], input=archive, check=True)
        partial.rename(folder)
    return folder / "src"


def start_worker(source: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("revision_worker.py")],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(worker: Any, request: Any) -> Any:
    print(json.dumps(request), file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise SystemExit("a worker stopped, with the error above")
    return json.loads(answer)


def compare(workload: Workload) -> dict[str, Any]:
    """The median over the rounds of each job's time. The side that goes first changes every round."""
    sources = {"ours": _ROOT / "src", "revision": exported(REVISION)}
    jobs: dict[str, list[Any]] = {"build": ["on-demand", "build", []]}
    for method in _METHODS:
        jobs[f"{method} add"] = [method, "add_edge", workload.updates]
        jobs[f"{method} remove"] = [method, "remove_edge", workload.updates[::-1]]
    times: dict[str, dict[str, list[float]]] = {side: {job: [] for job in jobs} for side in sources}
    with ExitStack() as stack:
        workers = {side: stack.enter_context(start_worker(source)) for side, source in sources.items()}
        for side, worker in workers.items():
            imported = ask(worker, workload._asdict() | {"methods": _METHODS})
            if not Path(imported).is_relative_to(sources[side]):
                raise SystemExit(f"the worker for {sources[side]} imported {imported}")
        for turn in range(_ROUNDS):
            for job, request in jobs.items():
                answers = {side: ask(workers[side], request) for side in sorted(workers, reverse=turn % 2)}
                agreed(*(answer["scores"] for answer in answers.values()), REVISION)
                for side, answer in answers.items():
                    times[side][job].append(1000 * answer["seconds"])
    medians = {side: {job: statistics.median(own[job]) for job in jobs} for side, own in times.items()}
    return {
        "commit": REVISION,
        **{f"{side}_ms": own for side, own in medians.items()},
        "ours_over_revision": {job: medians["ours"][job] / medians["revision"][job] for job in jobs},
    }
