"""`quantize IMAGE...`, for an output each: a line per file as it is done, and a total."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial

from quantize.batch.crew import Crew
from quantize.batch.named_files import Outcome
from quantize.batch.report import summarise
from quantize.batch.workers import Threads
from quantize.cli import summary, terminal
from quantize.cli.progress import progress


def follow(work: Callable[[Crew], Iterable[Outcome]], cores: int, *, as_json: bool, quiet: bool) -> int:
    """Have `work` done on so many cores, tell of each file, and return the exit code."""
    started, rows = time.perf_counter(), []
    terminal.explain_compiling(quiet)
    with closing(Threads(cores)) as workers:
        for outcome in work(Crew(workers, partial(progress, quiet=quiet, most_lines=0))):
            rows.append(row := outcome.row)
            warnings = [f"{row.input}: {warning}" for warning in row.warnings]
            for warning in warnings:
                terminal.warn(warning)
            if row.status == "failed":
                terminal.error(f"{row.input}: {row.reason}")
            if as_json:
                terminal.say_json(summary.as_object(outcome, warnings))
            elif not quiet and row.status != "failed":
                terminal.say(summary.line_of(row))
    report = summarise(rows, 0, time.perf_counter() - started)
    if len(rows) > 1 and not (as_json or quiet):
        terminal.say(*summary.total_lines(report))
    return 1 if report.failed else 0
