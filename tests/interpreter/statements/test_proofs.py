import pytest

from tests.support.scripts import assert_all_hold, assert_replays, error_of, last_result


@pytest.mark.parametrize(
    "steps",
    [
        "1: !<> false by A1",
        "1: M_2 p -> <> p by A7",
        "1: [] p -> (L_1 q -> L_1 (q | !p)) by A5",
        "1: L_2 (p | q) & L_3 r -> L_2 (p | q | r) by A3",
        "1: L_2 (p | q | r) -> L_2 p | L_2 (q | r) by A4",
        "1: L_1 ((p & q) & r) -> L_1 (p & (q & r)) by prop",
        "10: p & q -> p by prop; 20: <> (p & q) -> L_0 p by R2 10",
    ],
)
def test_right_steps(steps):
    assert_all_hold(f"proof P {{ {steps} }}")


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ("1: L_2 p -> L_2 p by A2", "not an instance of A2"),
        ("1: L_2 p -> !M_2 p by A6", "not an instance of A6"),
        ("1: M_2 p -> M_3 p by A2", "but of A2'"),
        ("1: L_3 p -> L_2 p by prop", "take L_3 p as true"),
        ("1: p by prop 1", "not an earlier step"),
        ("1: p by prop 2; 2: p by prop 1", "not an earlier step"),
        ("1: true by prop; 2: !L_0 false by A1 1", "is an axiom"),
        ("1: L_0 p -> L_0 p by R2", "exactly one step"),
        ("1: p | !p by prop; 2: L_0 p -> L_0 p by R2 1", "not an implication"),
        ("1: p & q -> p by prop; 2: L_2 (p & q) -> L_2 p by R2 1", "such as L_0 (p & q) -> L_0 p"),
        ("1: !L_0 false by A1; 2: !L_2 false by prop 1", "does not follow"),
    ],
)
def test_wrong_steps(steps, problem):
    result = last_result(f"proof P {{ {steps} }}")
    assert result.verdict == "fails"
    assert problem in result.evidence["problem"]


def test_a_wrong_step_is_placed_with_its_form_and_a_countermodel():
    source = "proof P {\n  1: !L_0 false by A1\n  2: L_2 p -> L_3 p by A2\n}"
    result = last_result(source)
    assert (result.evidence["step"], result.evidence["line"], result.evidence["rule"]) == (2, 3, "A2")
    assert "A2 wants L_{r + q} φ -> L_r φ, with q > 0" in "\n".join(result.explanation)
    assert result.evidence["model"] in result.replay
    assert_replays(source, [result])


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("", "at least one step"),
        ("1: true by A8", "no rule A8"),
        ("1: true by prop; 1: true by prop", "a step 1 already"),
        ("1.5: true by prop", "a step number"),
        ("1: l_0.5 2 by prop", "weighted logic"),
    ],
)
def test_malformed_proofs_are_errors(steps, message):
    assert message in error_of(f"proof P {{ {steps} }}").message
