"""`smplang run` and `smplang lint`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from smplang.cli.reports import Report
from smplang.diagnostics import SmpError, Source
from smplang.files import plain_lines, replacing
from smplang.interpreter.commands import Command
from smplang.interpreter.options import Options
from smplang.interpreter.programs import Program, read_source, source_from
from smplang.interpreter.sessions import Interpreter, require_constants
from smplang.render.progress import ProgressLine
from smplang.spelling import counted


def run_scripts(given: argparse.Namespace, options: Options) -> int:
    """Each script runs on its own. All are checked first, and one with errors does not hold up the others."""
    report = Report(given)
    progress = ProgressLine(None if given.quiet else sys.stderr)
    options = replace(options, progress=progress.report)
    try:
        programs = dict(_checked(given, options, report, progress))
        if not report.tally.errors and not any(program.errors for program in programs.values()):
            require_constants(options.constants, *(program.environment for program in programs.values()))
        for source in list(programs):
            if given.command == "lint":
                programs[source].commands.clear()
            elif len(given.files) + len(given.text) > 1:
                report.remark(report.style(source.name, "bold"))
            _execute(programs.pop(source), options, report, progress)
    except KeyboardInterrupt:
        progress.end()
        print("interrupted", file=sys.stderr)
        raise
    except SmpError as error:
        report.add(error.diagnostics[0])
    finally:
        _finish(given, report)
    return report.tally.exit_status


def _checked(
    given: argparse.Namespace, options: Options, report: Report, progress: ProgressLine
) -> Iterator[tuple[Source, Program]]:
    sources = []
    for name in given.files:
        try:
            if name == "-":
                sources.append((source_from(sys.stdin.buffer.read, "<stdin>", options.limits), Path()))
            else:
                sources.append((read_source(Path(name), options.limits, name), Path(name).parent))
        except SmpError as error:
            report.add(error.diagnostics[0])
    if given.text:
        sources.append((Source("<text>", plain_lines("\n".join(given.text))), Path()))
    for source, directory in sources:
        with progress.during(f"reading {source.name}"):
            program = Interpreter(options).check(source, directory)
        yield source, program


def _execute(program: Program, options: Options, report: Report, progress: ProgressLine) -> None:
    for happening in Interpreter(options).execute(program):
        progress.end()
        if isinstance(happening, Command):
            progress.begin(f"line {happening.statement.span.line}, {happening.keyword}")
        else:
            report.add(happening)


def _finish(given: argparse.Namespace, report: Report) -> None:
    if given.junit:
        from smplang.render.junit import junit_xml

        with replacing(Path(given.junit)) as scratch:
            scratch.write_text(junit_xml(report.happenings), encoding="utf-8")
    tally = report.tally
    if given.command == "lint":
        report.remark(f"{counted(tally.errors, 'error')}, {counted(len(report.happenings) - tally.errors, 'warning')}")
    elif tally.verdicts or not report.happenings:
        report.remark(tally.text(report.style))
