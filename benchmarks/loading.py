"""Loading the tandem queue, and the whole command that answers a deadline on it, beside Storm."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

from benchmarks.harness import Row, Skipped, benchmark, best_seconds, time_ratio
from smplang.budgets import Budget
from smplang.formats.drn import read_drn
from smplang.formats.model_files import read_model_file
from smplang.formats.storm import built_by_storm

TANDEM = Path(__file__).with_name("tandem.sm")

_BUILD = """
program = stormpy.parse_prism_program({source!r}, prism_compatibility=True)
model = stormpy.build_model(stormpy.instantiate_constants(program, "c={room}")[0])
"""
_EXPORT = "stormpy.io.export_to_drn(model, {path!r})\n"
_LOAD = "model = stormpy.build_model_from_drn({path!r})\n"
_CHECK = """
query = stormpy.parse_property('P=? [F<={deadline} "first_full"]')
print(float(stormpy.model_checking(model, query, only_initial_states=True)[model.initial_states[0]]))
"""


def _python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def _storm(steps: str, **values: object) -> str:
    if find_spec("stormpy") is None:
        raise Skipped("needs stormpy")
    return _python("-c", "import stormpy\n" + steps.format(source=str(TANDEM), **values))


def _loading(path: Path, states: int, repeats: int) -> Row:
    import stormpy

    ours = best_seconds(lambda: read_drn(read_model_file(path, path.name, Budget()), None), repeats)
    theirs = best_seconds(lambda: stormpy.build_model_from_drn(path), repeats)
    return time_ratio(f"load DRN / Storm, {states:,} states", ours, theirs, "<=", 2)


def _building(room: int, repeats: int) -> Row:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)

    def by_storm() -> object:
        program = stormpy.parse_prism_program(str(TANDEM), prism_compatibility=True)
        return stormpy.build_model(stormpy.instantiate_constants(program, f"c={room}")[0])

    def by_us() -> object:
        return built_by_storm(read_model_file(TANDEM, TANDEM.name, Budget()), ".sm", {"c": Fraction(room)})

    ours, theirs = best_seconds(by_us, repeats), best_seconds(by_storm, repeats)
    return time_ratio(f"load PRISM language / Storm, {(room + 1) ** 2:,} states", ours, theirs, "<=", 2)


def _whole_command(what: str, load: str, steps: str, room: int, repeats: int, path: Path) -> Row:
    """The deadline is about the mean time to fill the first station. We must confirm Storm's value."""
    deadline, printed = room // 6, []
    theirs = best_seconds(
        lambda: printed.append(_storm(steps + _CHECK, room=room, path=str(path), deadline=deadline)), repeats
    )
    query = f"prob {load} reach first_full within {deadline}"
    ours = best_seconds(lambda: printed.append(_python("-m", "smplang", "--json", "-e", query)), repeats)
    if abs(json.loads(printed[-1])["value"]["lower"] - float(printed[0].split()[-1])) > 3e-6:
        raise AssertionError(f"{printed[-1]} is not Storm's value, {printed[0]}")
    return time_ratio(f"whole command, {what} / Storm, {(room + 1) ** 2:,} states", ours, theirs, "<=", 1.5)


def _beside_storm(room: int, repeats: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tandem.drn")
        _storm(_BUILD + _EXPORT, room=room, path=str(path))
        yield _loading(path, (room + 1) ** 2, repeats)
        yield _building(room, repeats)
        yield _whole_command("DRN", f'load("{path}")', _LOAD, room, repeats, path)
        yield _whole_command("PRISM language", f'load("{TANDEM}", c = {room})', _BUILD, room, repeats, path)


@benchmark(gigabytes=2)
def tandem_of_100_000_states() -> Iterator[Row]:
    yield from _beside_storm(315, repeats=5)


@benchmark(gigabytes=2)
def tandem_of_a_million_states() -> Iterator[Row]:
    yield from _beside_storm(999, repeats=1)
