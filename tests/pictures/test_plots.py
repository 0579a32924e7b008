import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.scripts import error_of, results_of

MODELS = """
process U { state s ~ exp(2); state t ~ exp(2) {"$done$"}; s -> t : a!; t -> t : a! }
process _Fork {
  state s; state quick ~ uniform(0, 1); state slow ~ uniform(0, 2); state goal {done}
  s -> quick : left?; s -> slow : right?; quick -> goal : go?; slow -> goal : go?
}
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plotted(monkeypatch):
    """The curves of a plot, taken before they are drawn."""

    def curves_of(text, **options):
        curves = []
        monkeypatch.setattr("smplang.interpreter.statements.pictures.write_plot", lambda c, _: curves.extend(c))
        results_of(f'{MODELS}plot {text} to "p.svg"', **options)
        return curves

    return curves_of


@pytest.mark.parametrize(
    ("curve", "cdf"),
    [
        ("U <a><a>", lambda t: 1 - np.exp(-2 * t) * (1 + 2 * t)),
        ('U reach "$done$"', lambda t: 1 - np.exp(-2 * t)),
        ("max _Fork reach done", lambda t: np.minimum(t, 1)),
        ("min _Fork true until done", lambda t: np.minimum(t / 2, 1)),
    ],
)
def test_the_band_is_narrow_and_holds_the_closed_form(plotted, curve, cdf):
    (found,) = plotted(f"{curve} within 3")
    assert found.label == curve
    assert (found.times[0], found.times[-1]) == (0, pytest.approx(3))
    assert np.all((found.lower - 1e-12 <= cdf(found.times)) & (cdf(found.times) <= found.upper + 1e-12))
    assert np.median(found.upper - found.lower) < 0.005


def test_the_last_bound_serves_the_curves_without_one(plotted):
    curves = plotted("U <a>, U /* first */ <a> within 1,\n U <a><a> within (2 + 2), U <a>^3")
    assert [curve.times[-1] for curve in curves] == pytest.approx([4, 1, 4, 4])
    assert [curve.label for curve in curves] == ["U <a>", "U <a>", "U <a><a>", "U <a>^3"]


def test_a_curve_that_runs_out_of_time_leaves_time_for_the_others(plotted, monkeypatch):
    def endless(*arguments):
        while True:
            time.sleep(0.01)
            arguments[-1].check()

    monkeypatch.setattr("smplang.analysis.words.word_curve", endless)
    slow, quick = plotted("U <a>, U reach true within 3", timeout=2)
    assert (slow.widest, quick.widest) == (1, 0)


def test_the_picture_is_labelled_with_the_text_as_written():
    results_of(MODELS + 'plot U reach "$done$", (_Fork.quick) <go>, _Fork.slow <go> within 3 to "p.svg"')
    texts = {text.text for text in ElementTree.parse("p.svg").iter("{http://www.w3.org/2000/svg}text")}
    assert {'U reach "$done$"', "(_Fork.quick) <go>", "_Fork.slow <go>", "time t"} <= texts


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('plot U <a> to "p.svg"', "needs a time bound"),
        ('plot U <a> within 0 to "p.svg"', "above 0"),
        ('plot U <a> within 1e400 to "p.svg"', "between 1e-100 and 1e100"),
        ('plot U <a> within 1 to "p.dot"', "cannot tell the format"),
        ('plot U <a> within 1 to "no/p.svg"', "cannot write"),
        ('plot _Fork reach done within 1 to "p.svg"', "plot min, plot max"),
    ],
)
def test_errors(statement, message):
    error = error_of(MODELS + statement)
    assert message in error.message and error.line == 7
    assert list(Path().iterdir()) == []


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in error_of(MODELS + 'plot U <a> within 1 to "p.svg"').hint
