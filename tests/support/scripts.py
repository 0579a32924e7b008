"""Running scripts in tests."""

import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import smplang

ROOT = Path(__file__).parents[2]


def results_of(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smplang.SmpWarning)
        return smplang.run(source, **options)


def last_result(source, **options):
    return results_of(source, **options)[-1]


def assert_all_hold(source, **options):
    """Every assertion holds, and so does every replay once it is appended to the script."""
    results = results_of(source, **options)
    assert [(r.line, r.text, r.verdict, r.reason) for r in results if r.verdict not in ("holds", None)] == []
    assert_replays(source, results)
    return results


def assert_replays(source, results):
    replays = [result.replay for result in results if result.replay]
    if replays:
        session = smplang.Session()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", smplang.SmpWarning)
            session.run(_declarations_of(source))
            replayed = session.run("\n".join(replays))
        assert {result.statement for result in replayed} <= {"check", "prob"}
        assert [(r.text, r.verdict, r.reason) for r in replayed if r.verdict != "holds"] == []


def _declarations_of(source):
    """The script without the statements that have run, which need not run again."""
    from smplang.diagnostics import Source
    from smplang.syntax import tree
    from smplang.syntax.parser import parse

    statements = parse(Source("", source)).statements
    return "\n".join(statement.span.text for statement in statements if not isinstance(statement, tree.Command))


def error_of(source, **options):
    with pytest.raises(smplang.SmpError) as raised:
        results_of(source, **options)
    return raised.value


def command_line(*arguments, **options):
    """Runs `smplang` as a user would."""
    command = [sys.executable, "-m", "smplang", *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 120, "stdin": subprocess.DEVNULL, **options}
    if "input" in options:
        del options["stdin"]
    return subprocess.run(command, check=False, **options)
