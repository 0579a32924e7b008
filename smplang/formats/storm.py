"""Builds PRISM-language and JANI models with Storm, in exact arithmetic.

Storm runs in a process of its own (`storm_child.py`) and hands back DRN. So what it prints stays out of our
output, a crash is an ordinary error, and a deadline or Ctrl-C can stop it.
"""

from __future__ import annotations

import json
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from smplang.diagnostics import Diagnostic, SmpError, Span
from smplang.extras import require_extra
from smplang.files import file_errors
from smplang.formats.drn import read_drn
from smplang.formats.model_files import ModelFile, read_model_file
from smplang.models.processes import Process
from smplang.spelling import spell_fraction

SettingValue = Fraction | bool | str
"""A constant's value, or the expression that defines a label."""

LANGUAGE_SUFFIXES = (".prism", ".pm", ".sm", ".nm", ".ma", ".jani")

_POLL_SECONDS = 0.05
# Storm cannot stop at a number of states, so the limit on states bounds its memory instead.
_BASE_BYTES, _BYTES_FOR_A_STATE = 2 * 10**9, 1000
_LINE_IN_MESSAGE = re.compile(r"(?:error at|line) (\d{1,9})", re.IGNORECASE)


def built_by_storm(file: ModelFile, suffix: str, settings: Mapping[str, SettingValue]) -> Process:
    is_jani = suffix == ".jani"
    require_extra("stormpy", "storm", f"loading a {'JANI' if is_jani else 'PRISM-language'} model")
    request = {
        "is_jani": is_jani,
        "constants": {name: _spelled(value) for name, value in settings.items() if not isinstance(value, str)},
        "labels": {name: value for name, value in settings.items() if isinstance(value, str)},
        "memory": _BASE_BYTES + _BYTES_FOR_A_STATE * file.budget.limits.states,
    }
    with file_errors("build", file.name), tempfile.TemporaryDirectory(prefix="smplang-") as name:
        folder = Path(name)
        (folder / "model").write_bytes(file.data)
        (folder / "request.json").write_text(json.dumps(request))
        status = _run_storm(folder, file)
        if not (folder / "answer.json").exists():
            raise _crash(status, folder / "log", file.name)
        answer = json.loads((folder / "answer.json").read_text())
        if "error" in answer:
            raise SmpError(answer["error"], answer["hint"], _span_named_in(answer["error"], file))
        if not answer["is_exact"]:
            message = f"{file.name} has irrational numbers, so Storm built it in floating point"
            file.remarks.append(Diagnostic(message, "results hold for the rounded model", None, "warning"))
        model = _read_export(folder / "model.drn", file)
    helpers = frozenset(answer["helper_labels"])
    return replace(model, labels=model.labels.map(lambda names: names - helpers))


def _spelled(value: Fraction | bool) -> str:
    return str(value).lower() if isinstance(value, bool) else spell_fraction(value)


def _run_storm(folder: Path, file: ModelFile) -> int:
    command = [sys.executable, "-P", str(Path(__file__).with_name("storm_child.py")), str(folder)]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as child,
    ):
        try:
            while child.returncode is None:
                file.budget.report(f"Storm is building {file.name}")
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_SECONDS)
            return child.returncode
        finally:
            child.kill()


def _crash(status: int, log: Path, name: str) -> SmpError:
    how = f"signal {-status}" if status < 0 else f"status {status}"
    last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
    hint = "the model probably divides by zero" if status == -signal.SIGFPE else last_words
    return SmpError(f"Storm stopped with {how} while building {name}", hint or "it may have run out of memory")


def _span_named_in(message: str, file: ModelFile) -> Span | None:
    named, lines = _LINE_IN_MESSAGE.search(message), file.data.split(b"\n")
    if named is None or not 1 <= int(named[1]) <= len(lines):
        return None
    return file.span(sum(len(line) + 1 for line in lines[: int(named[1]) - 1]))


def _read_export(path: Path, original: ModelFile) -> Process:
    """The lines of the export mean nothing to the user, so its diagnostics lose their places."""

    def unplaced(diagnostic: Diagnostic) -> Diagnostic:
        return replace(diagnostic, message=f"in {original.name}, {diagnostic.message}", span=None)

    try:
        export = read_model_file(path, "the built model", original.budget)
        model = read_drn(export, None)
    except SmpError as error:
        raise SmpError.of(map(unplaced, error.diagnostics)) from None
    original.remarks.extend(map(unplaced, export.remarks))
    return model
