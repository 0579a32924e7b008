"""Loops run on arrays. They must mean what running them one step at a time would."""

from fractions import Fraction
from random import Random

import pytest

from smplang import Limits, Session, SmpError
from smplang.formats.smp import model_lines
from tests.support.scripts import assert_all_hold, error_of

FAMILY = """
process F(n, k) {
  state first ~ exp(1)
  for i in 0..n {
    state a[i] ~ exp(1 + (i * k) % 3 / 2) {odd}
    for j in i - 1..min(2 * i, n) {
      if j != 0 and i / j >= 1 or not j < n {
        state b[i, j] ~ uniform(abs(j), abs(j) + 2^(-i))
        b[i, j] -> a[max(j, 0)] : x! 1 / (i + 2)
      } else if j == 0 { label a[i] {zero} }
      else { first -> a[i] : y! 1 / 1000 }
    }
    state c[i * 1000000, -i] ~ dirac(floor(i / 2))
    a[i] -> c[i * 1000000, -i] : z!
  }
}
"""


def unrolled(n, k):
    lines = ["state first ~ exp(1)"]
    for i in range(n + 1):
        lines.append(f"state a[{i}] ~ exp({1 + Fraction(i * k % 3, 2)}) {{odd}}")
        for j in range(i - 1, min(2 * i, n) + 1):
            if (j != 0 and Fraction(i, j) >= 1) or not j < n:
                lines.append(f"state b[{i}, {j}] ~ uniform({abs(j)}, {abs(j) + Fraction(1, 2**i)})")
                lines.append(f"b[{i}, {j}] -> a[{max(j, 0)}] : x! 1/{i + 2}")
            else:
                lines.append(f"label a[{i}] {{zero}}" if j == 0 else f"first -> a[{i}] : y! 0.001")
        lines += [f"state c[{i * 10**6}, {-i}] ~ dirac({i // 2})", f"a[{i}] -> c[{i * 10**6}, {-i}] : z!"]
    return "process G {\n" + "\n".join(lines) + "\n}"


@pytest.mark.parametrize("seed", range(8))
def test_a_family_is_its_unrolled_text(seed):
    rng = Random(seed)
    n, k = rng.randint(0, 7), rng.randint(-3, 3)
    session = Session()
    session.run(FAMILY + unrolled(n, k))
    assert list(model_lines(session.model(f"F({n}, {k})"), "M")) == list(model_lines(session.model("G"), "M"))


def test_many_distinct_fractions_are_exact():
    session = Session()
    session.run("""
        wts W { for i in 0..5000 {
          state s[i]
          if i / 3 - 7 > 0.5 { s[floor(i / 2 * 2)] -> s[i] : (i * 0.7 - 1/3) / (2 - i) / -(i % 5 / 4 + 1e-12) * i / 9 }
        } }
    """)
    weight = [(i * Fraction(7, 10) - Fraction(1, 3)) / (i - 2) * i / 9 for i in range(23, 5001)]
    expected = [w / (Fraction(i % 5, 4) + Fraction(1, 10**12)) for i, w in enumerate(weight, start=23)]
    assert list(session.model("W").weights) == expected
    assert (
        error_of("wts W { for i in 0..5000 { state s[i]; s[i] -> s[i] : 1 / (i / 2) } }").message == "division by zero"
    )


def test_integers_never_wrap_around():
    assert_all_hold("""
        wts W { for i in 1..3 { state s[i]; s[i] -> s[i] : i * 2^61 * 8 + i * i * 2^62 } }
        check s[3] |= L_{21 * 2^62} true & M_{21 * 2^62} true
    """)


def test_delays_can_be_parameters_and_aliases_can_have_them():
    assert_all_hold("""
        process Loop(wait) { state s ~ wait; s -> s : a? }
        process Quick(rate, factor) = accelerate(Loop(exp(rate)), factor)
        bisimilar Quick(2, 3) Loop(Exp(6))
    """)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("for i in 0..2 { state s[i]; s[i] -> s[i + 1] }", "the state s[3] is not declared"),
        ("for i in 0..2 { state s[i % 2] }", "the state s[0] is declared twice"),
        ("state s[1]; for i in 0..2 { state s[i] }", "the state s[1] is declared twice"),
        ("for i in 0..2 { state s[i / 2] }", "an index must be a whole number, not 0.5"),
        ("for i in 0..2 { state s[i] ~ exp(1 / i) }", "division by zero"),
        ("for i in 0..2 { state s[i] ~ exp(i) }", "exp needs a rate above 0"),
        ("state s; for i in 0..2 { s -> s : 1/2 }", "sum to 1.5"),
        ("state s; s -> s : a? 1/2; s -> s : b! 1/2", "has no input, but the one on line 1 has only an input"),
        ("state s; s -> s : a", "a is not declared"),
        ("state s; s -> s : -1/2", "between 0 and 1"),
        ("state s; state t; initial s; initial t", "one initial state"),
        ("state s ~ 2", "a delay is needed here"),
        ("state s ~ mix(0.3: exp(1), 0.6: exp(2))", "sum to 0.9, not 1"),
        ("state s ~ piecewise(0..1: 4 * t - 1)", "the density is negative"),
        ("state s ~ piecewise(0..1: t)", "integrates to 0.5"),
        ("state s ~ erlang(1.5, 1)", "a whole k"),
        ("for i in 1..0 { state s[i] }", "has no states"),
        ("state s; for i in 0..10^9 { s -> s : 0 }", "limit on loop iterations"),
        ("for i in 0..10^4 { for j in 0..10^4 { state s[i, j] } }", "limit on states"),
    ],
)
def test_bad_blocks_get_one_clear_error(body, message):
    (diagnostic,) = error_of(f"process P {{ {body} }}").diagnostics
    assert message in diagnostic.message
    assert diagnostic.hint and diagnostic.span


def test_a_family_with_no_instance_is_still_checked():
    error = error_of("process P(n) { state s ~ exp(rate); s -> t : a! m }")
    assert [d.span.text for d in error.diagnostics] == ["rate", "t", "m"]


@pytest.mark.parametrize(("limit", "least"), [("states", 50), ("transitions", 100), ("iterations", 50), ("digits", 60)])
def test_limits_can_be_raised(limit, least):
    script = "wts W { for i in 1..50 { state s[i]; s[i] -> s[1] : 1, 10^60 } }"
    assert Session(limits=Limits(**{limit: least})).run(script) == []
    with pytest.raises(SmpError, match="exceeds the limit") as raised:
        Session(limits=Limits(**{limit: least - 1})).run(script)
    assert f"--limit {limit}=" in raised.value.hint


@pytest.mark.parametrize(
    "script",
    [
        "process A0(k) { state s }\n"
        + "".join(f"process A{n + 1}(k) = A{n}(k)\n" for n in range(600))
        + "size A600(1)",
        "sat " + ("!" * 100 + "(") * 200 + "p" + ")" * 200,
    ],
    ids=["families", "prefixes"],
)
def test_deep_nesting_is_refused(script):
    assert "limit on nesting" in error_of(script).message
