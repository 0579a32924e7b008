"""Checking version after version must say what checking from nothing says, and do less."""

import os
import random

import pytest

from smplang.diagnostics import Source
from smplang.interpreter.options import Options
from smplang.interpreter.programs import check_script
from smplang.lsp.checking import Document, Superseded
from smplang.syntax.parser import parse

POOL = [
    "const n = 2",
    "const n = 0",
    "const k = n + 1",
    "delay D = exp(n)",
    "formula p = q",
    "formula F = p & q",
    'import "lib.smp"',
    "process U {\n  state s ~ D {p}\n  s -> s : a! 0.99\n}",
    "process U {\n  state u ~ exp(k) {q}\n  u -> u : a!\n}",
    "process V { state s ~ exp(1) {q}; s -> s : a? }",
    "process V {\n  state v\n  v -> v : a?\n  v -> v : b!\n}",
    "process s { state x {p} }",
    'wts W { state "s" {p}; state r[1] }',
    "process Q(m) {\n  for i in 0..m { state r[i] ~ exp(n); r[i] -> r[0] : 0.985 }\n}",
    "process A = Q(k)",
    "process B(m) = Q(m + 1)",
    "process C = U",
    "size Q(3)",
    "size B(2)",
    "size r[1]",
    "check s |= p",
    "check u |= F",
    "check U |= q &",
    "size A == k",
    "print lib",
    "// a comment",
    "}",
    "process Open {",
]


def described(diagnostics):
    return [(str(found), found.span.text, found.hint if found.severity == "error" else "") for found in diagnostics]


@pytest.mark.parametrize("seed", range(12))
def test_every_version_gets_the_diagnostics_of_a_fresh_check(seed, tmp_path):
    rng = random.Random(seed)
    document, parts = Document("main.smp", tmp_path), rng.sample(POOL[:-2], 12)
    parts.sort(key=POOL.index)
    for version in range(30):
        if version % 10 == 0:
            (tmp_path / "lib.smp").write_text(rng.choice(["const lib = 1", "\nwts L { state s }", "const n = 3"]))
        place = rng.randrange(len(parts))
        taken = parts.pop(place) if rng.random() < 0.5 else None
        parts.insert(rng.randint(0, len(parts)) if taken else place, rng.choice([taken or "", rng.choice(POOL)]))
        text = "\n".join(parts)
        fresh = check_script(parse(Source("main.smp", text)), tmp_path, Options())
        again = [found for _, found in document.check(text, {}).diagnostics]
        assert described(again) == described(fresh.diagnostics), text


def test_only_what_rests_on_an_edit_is_built_again(tmp_path):
    text = "const n = 1\nconst m = 1\nwts A { state a; a -> a : n }\nwts B { state b; b -> b : m }\nwts C = A"
    document = Document("main.smp", tmp_path)
    before = list(document.check(text, {}).environment)
    after = document.check(text.replace("n = 1", "n = 2\n"), {}).environment
    assert [binding.name for binding in after if binding in before] == ["m", "B"]
    assert after.get("B").node.span.line == 5


def messages(text, directory, document=None):
    checked = (document or Document("main.smp", directory)).check(text, {})
    return [(found.severity, found.message) for _, found in checked.diagnostics]


def test_a_changed_model_file_is_read_again(tmp_path):
    document, text = Document("main.smp", tmp_path), 'process M = load("m.drn")\ncheck M |= done'
    assert [severity for severity, _ in messages(text, tmp_path, document)] == ["error"]
    model = "@type: CTMC\n@parameters\n\n@reward_models\n\n@nr_states\n1\n@nr_choices\n1\n@model\n"
    for label, expected in (("done", []), ("failed", ["warning"])):
        (tmp_path / "m.drn").write_text(f"{model}state 0 !1 init {label}\n\taction 0\n\t\t0 : 1\n")
        assert [severity for severity, _ in messages(text, tmp_path, document)] == expected


def test_what_is_slow_to_read_is_not_opened(tmp_path):
    (tmp_path / "m.sm").write_text("not PRISM at all")
    with (tmp_path / "m.drn").open("wb") as file:
        file.truncate(50_000_000)
    found = messages('process M = load("m.sm")\nprocess N = load("m.drn")', tmp_path)
    assert found == [
        ("note", "not fully checked while typing: Storm has to build m.sm"),
        ("note", "not fully checked while typing: m.drn is large"),
    ]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_importing_a_pipe_neither_blocks_nor_makes_names_undeclared(tmp_path):
    os.mkfifo(tmp_path / "pipe.smp")
    [(severity, message)] = messages('import "pipe.smp"\nsize FromThePipe', tmp_path)
    assert severity == "note" and "not a plain file" in message


def test_a_family_too_large_for_a_run_is_an_error_already(tmp_path):
    [(severity, message)] = messages("wts W(n) { for i in 1..n { state s[i] } }\nsize W(10^12)", tmp_path)
    assert severity == "error" and "10,000,000" in message


def test_a_model_that_is_left_for_the_run_is_not_tried_again_at_each_use(tmp_path):
    found = messages("wts W { for i in 1..300000 { state s[i] } }\nsize W\nsize s[1]", tmp_path)
    assert [message.partition(": ")[2] for _, message in found] == ["it is large", *["W is not built"] * 2]


def test_typing_writes_no_file(tmp_path):
    assert messages('wts W { state s }\nexport W to "w.smp"\ndraw W to "w.dot"', tmp_path) == []
    assert list(tmp_path.iterdir()) == []


def test_a_superseded_check_stops_and_spoils_nothing(tmp_path):
    document, wishes = Document("main.smp", tmp_path), iter([True, False])
    with pytest.raises(Superseded):
        document.check("const a = 1\nconst b = a\nprint c", {}, lambda: next(wishes))
    assert messages("const a = 1\nconst b = a\nprint b", tmp_path, document) == []
