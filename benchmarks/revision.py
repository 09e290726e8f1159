"""The `pairs` method of the working tree, timed in turns with that of a git revision.

STREAMBC_BENCH_REVISION names the revision. Each side runs `revision_worker.py` in a process of its own.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks.workloads import CACHE, Workload, agreed, summary

REVISION = os.environ.get("STREAMBC_BENCH_REVISION", "62ea8fa")
_ROOT = Path(__file__).resolve().parent.parent
_ROUNDS = 3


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
    sources = {"ours": _ROOT / "src", "revision": exported(REVISION)}
    updates = {"add": workload.updates, "remove": workload.updates[::-1]}
    times: dict[str, dict[str, list[float]]] = {side: {kind: [] for kind in updates} for side in sources}
    with ExitStack() as stack:
        workers = {side: stack.enter_context(start_worker(source)) for side, source in sources.items()}
        for side, worker in workers.items():
            if not Path(imported := ask(worker, workload._asdict())).is_relative_to(sources[side]):
                raise SystemExit(f"the worker for {sources[side]} imported {imported}")
        for kind in list(updates) * _ROUNDS:
            scores = []
            for side, worker in workers.items():
                answer = ask(worker, [f"{kind}_edge", updates[kind]])
                times[side][kind] += answer["seconds"]
                scores.append(answer["scores"])
            agreed(*scores, REVISION)
    return {
        "commit": REVISION,
        **{side: {f"{kind}_ms": summary(each) for kind, each in own.items()} for side, own in times.items()},
        "ours_over_revision": {
            kind: sum(times["ours"][kind]) / sum(times["revision"][kind]) for kind in updates
        },
    }
