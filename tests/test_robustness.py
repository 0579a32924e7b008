"""Well-formed scripts with absurd numbers get an answer or a placed error, and their evidence replays."""

import json
from random import Random

import pytest

from smplang import SmpError
from smplang.render.results import result_text
from smplang.render.styles import Style
from tests.support.random_scripts import extreme_script
from tests.support.scripts import assert_replays, results_of

FOUND_BY_FUZZING = [893, 1685, 2210]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [*range(150), *FOUND_BY_FUZZING])
def test_extreme_scripts(seed):
    script = extreme_script(Random(seed))
    try:
        (result,) = results_of(script, timeout=0.3)
    except SmpError as error:
        assert all(diagnostic.span for diagnostic in error.diagnostics)
        return
    assert json.loads(json.dumps(result.to_json(), allow_nan=False))["line"] == 4
    assert len(result_text(result, Style())) < 5000
    assert result.verdict != "unknown" or result.reason
    assert_replays(script, [result])
