"""The command line."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from smplang.cli.arguments import parse_arguments
from smplang.cli.interrupts import mark_interrupt_handled, redeliver_lost_interrupts

INTERRUPTED = 130
_ERROR = 2
_BROKEN_PIPE = 141
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the program and returns its exit status."""
    # Before numpy loads: BLAS threads spin on busy cores, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Starting up makes many objects and frees few, so frequent collections would only cost time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    redeliver_lost_interrupts()
    try:
        status = _dispatch(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        mark_interrupt_handled()
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone. Python flushes once more on exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except Exception as fault:
        from smplang.render.faults import fault_text

        print(fault_text(fault), file=sys.stderr)
        return _ERROR
    return status


def _dispatch(arguments: Sequence[str]) -> int:
    from smplang.diagnostics import SmpError

    given = parse_arguments(arguments)
    try:
        if given.command == "lsp":
            from smplang.lsp import serve

            return serve()
        from smplang.cli.settings import options_from

        if given.command == "sweep":
            from smplang.cli.sweeping import sweep

            return sweep(given)
        if given.command == "repl":
            from smplang.repl import run_repl

            return run_repl(given.files, options_from(given), given.color)
        from smplang.cli.running import run_scripts

        return run_scripts(given, options_from(given))
    except SmpError as error:
        from smplang.cli.reports import Report

        report = Report(given)
        for diagnostic in error.diagnostics:
            report.add(diagnostic)
        return report.tally.exit_status
