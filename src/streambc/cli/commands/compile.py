"""`streambc compile`: fill the cache of kernels ahead of their use, as for an image or a cluster's host."""

import argparse

from streambc.cli.startup import computing
from streambc.errors import StateError
from streambc.formats.output.progress import notice


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options: the cache's place and the processor are set as for every other command."""


def execute(args: argparse.Namespace) -> int:
    from streambc.engine.warm_up import EVERY_JOB
    from streambc.kernels.jit import cache_files

    if (directory := cache_files.writable_directory()) is None:
        raise StateError(f"{cache_files.usual_directory()} cannot be used: {cache_files.WAY_OUT}")
    unwritten = len(cache_files.unwritten)
    with computing(on_notice=lambda text: None):
        for number, (name, warm_up) in enumerate(EVERY_JOB.items(), 1):
            notice(f"compiling {number} of {len(EVERY_JOB)}: {name}")
            warm_up()
    if len(cache_files.unwritten) > unwritten:
        raise StateError(f"some kernels could not be kept in {directory}: {cache_files.WAY_OUT}")
    print(f"every kernel is in {directory}")
    return 0
