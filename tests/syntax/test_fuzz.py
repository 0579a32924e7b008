"""Mutated scripts get placed errors, never a traceback.

`python -m tests.syntax.test_fuzz SECONDS [FILE...]` goes on for longer, with new seeds.
"""

import random
import re
import sys
import time
import traceback
from itertools import count
from pathlib import Path

import pytest

from smplang.diagnostics import Source
from smplang.interpreter.options import Options
from smplang.interpreter.programs import check_script
from smplang.limits import Limits
from smplang.render.diagnostics import diagnostic_text
from smplang.render.styles import Style
from smplang.syntax.grammar import keywords
from smplang.syntax.parser import Parser, parse
from tests.support.scripts import ROOT

SCRIPTS = [ROOT / "tests/editors/everything.smp", *sorted((ROOT / "examples").glob("*.smp"))]
PIECES = [
    *sorted(keywords()),
    *"{}()[]<>,;:.~^!?&|=+-*/%\"'\\#_\n\t\x0c\x00\u2028\u0301¬∧→⊨⊤∞⟨∥ℓ−“”😀٣²",
    *["->", "..", "||min", "|=", "/*", "*/", "//", "<>", "[]", "+-", "L_", "l_1", "P>=", "{\n", "\n}", '""', "inf"],
    *["0", "-1", "1/0", "0.5", "1e400", "1e-400", "1e99999", "10^30", "99999999999999999999", "exp(1)", "dirac(0)"],
]
OPTIONS = Options(timeout=2, limits=Limits(states=20_000, transitions=100_000, iterations=100_000))


def mutated(text, rng):
    tokens = re.findall(r"\w+|\s+|.", re.sub(r"(?m)^//.*\n", "", text))
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        place, other = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        alike = [token for token in tokens if token[:1].isdigit() == tokens[place][:1].isdigit() and token.isalnum()]
        tokens[place : place + 1] = rng.choice(
            [
                [""],
                [rng.choice(PIECES)],
                [tokens[place], rng.choice(PIECES)],
                [tokens[place]] * rng.choice([2, 3, 40]),
                tokens[other : other + rng.randint(1, 30)],
                [rng.choice(alike or PIECES)],
            ]
        )
    return "".join(tokens[: rng.randrange(len(tokens))] if rng.random() < 0.1 else tokens)


def lint(text, directory, parser):
    """A parser that has seen other versions must also agree with a new one."""
    script, fresh = parser.parse(Source("a.smp", text)), parse(Source("a.smp", text))
    assert list(map(str, script.errors)) == list(map(str, fresh.errors))
    assert [s.span.text for s in script.statements] == [s.span.text for s in fresh.statements]
    for found in check_script(script, directory, OPTIONS).diagnostics:
        assert found.span and 0 <= found.span.start <= len(found.span.source.text), found
        assert "None" not in diagnostic_text(found, Style())


@pytest.mark.parametrize("seed", range(4))
def test_mutated_scripts(seed):
    rng, parser = random.Random(seed), Parser()
    for path in rng.choices(SCRIPTS, k=4):
        for _ in range(10):
            lint(mutated(path.read_text(encoding="utf-8"), rng), path.parent, parser)


def fuzz(seconds, paths):
    """Prints the seed of each slow case, and of the first case of each kind of failure."""
    parsers, known, deadline = {path: Parser() for path in paths}, set(), time.monotonic() + seconds
    for cases, seed in enumerate(count(random.randrange(10**9)), start=1):
        rng, started = random.Random(seed), time.monotonic()
        path = rng.choice(paths)
        try:
            lint(mutated(path.read_text(encoding="utf-8"), rng), path.parent, parsers[path])
        except Exception as error:
            if (place := str(traceback.extract_tb(error.__traceback__)[-1])) not in known:
                known.add(place)
                print(f"seed {seed}, {path}:\n{traceback.format_exc(-4)}", flush=True)
        if time.monotonic() > started + 3:
            print(f"seed {seed}, {path}: slow", flush=True)
        if time.monotonic() > deadline:
            print(f"{cases} cases, {len(known)} kinds of failure")
            return


if __name__ == "__main__":
    fuzz(float(sys.argv[1]), list(map(Path, sys.argv[2:])) or SCRIPTS)
