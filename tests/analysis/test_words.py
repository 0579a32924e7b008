from fractions import Fraction
from random import Random

import mpmath
import pytest

from smplang import Budget
from smplang.analysis import words
from smplang.analysis.words import word_curve, word_probability
from smplang.logic.words import Word
from tests.support.random_models import exponential_delay, random_process, simple_delay
from tests.support.reference_delays import contains
from tests.support.reference_words import BLUR, CELLS_FOR_A_UNIT, word_curves
from tests.support.scripts import assert_all_hold, last_result


@pytest.mark.parametrize("seed", range(24))
def test_both_methods_agree_with_the_sum_over_paths(seed):
    rng = Random(seed)
    process = random_process(rng, delay=exponential_delay if seed % 3 == 0 else simple_delay, stopping=0)
    curves = word_curves(process, 4, 0.02)
    for letters in rng.sample(sorted(curves), min(len(curves), 3)):
        word, time = Word.of(letters), Fraction(rng.randint(4, 16), 4)
        symbolic = word_probability(process, word, time).value
        numerical, _ = words._numerical(process, word, time, Budget(precision=Fraction(1, 500)).lasting(0.1))
        assert abs(symbolic.lower - curves[letters][int(time * CELLS_FOR_A_UNIT)]) < BLUR
        assert numerical.lower <= symbolic.upper and symbolic.lower <= numerical.upper
        times, lower, upper = word_curve(process, word, time, None, 50, Budget())
        assert times[-1] == pytest.approx(float(time))
        assert lower[-1] <= symbolic.upper and symbolic.lower <= upper[-1]


def test_powers_are_not_unfolded():
    assert_all_hold("""
        process Clock { state k ~ dirac(1/3); k -> k : tick! }
        prob Clock <tick>^(3 * 10^30) within 10^30 == 1
        prob Clock <tick>^(3 * 10^30 + 1) within 10^30 == 0
        process Leak { state s ~ exp(1); s -> s : a! 1 - 1e-9; s -> s : b! 1e-9 }
        prob Leak <a>^1000000000 == 0.3678794409875 +- 1e-12
        prob Leak (<a>^2<b>)^3 == (1 - 1e-9)^6 * 1e-27
        prob Leak <a>^0 within 0 == 1
    """)


def test_a_long_ambiguous_word_is_a_poisson_tail():
    # Each lap takes exp(3): the two branches have the same delay, written in ways that do not cancel.
    result = last_result("""
        process P {
          for i in 0..5 { state s[i] ~ exp(3); for j in 0..5 { s[i] -> s[j] : a! 1/6 } }
        }
        prob P <a>^300 within 100
    """)
    assert contains(result.value, mpmath.gammainc(300, 0, 300, regularized=True))


def test_optimal_schedulers_on_words():
    assert_all_hold("""
        process R { state s ~ uniform(0, 1); state t ~ uniform(0, 1); s -> t : a? 1/2; s -> s : b?; t -> s : a? }
        prob max R <a><a> within 1 == 1/4
        prob min R <a><a> == 0
        prob min R.t <a> within 1/2 == 1/2
        check R |= P<=1/4 [<a><a> within 1] & !P>0 [<a>]
        process G {
          state s ~ uniform(0, 2); state choose; state sure ~ dirac(2); state risky ~ dirac(1/2); state end
          s -> choose : go? x!
          choose -> sure : safe? y!
          choose -> risky : bold? y!
          sure -> end : go? z!
          risky -> end : go? z! 1/2
        }
        prob max G <x><y><z> within 3 == 3/4 +- 2e-4     // safe before time 1, bold after
        prob min G <x><y><z> within 3 == 1/4 +- 2e-4
        prob max G <x><y><z> == 1
    """)
