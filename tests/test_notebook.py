import re
from base64 import b64decode
from xml.etree import ElementTree

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

from tests.support.scripts import ROOT

ROBOT = 'wts Robot { state home {"<b>&"}; state dock {charged}; home -> dock : 2 }'


@pytest.fixture(scope="module")
def ipython(tmp_path_factory):
    config = Config(HistoryManager={"enabled": False})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path_factory.mktemp("ipython")))
    shell.run_line_magic("load_ext", "smplang")
    yield shell
    InteractiveShell.clear_instance()


@pytest.fixture
def run(ipython, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def ran(cell):
        with capture_output() as captured:
            captured.succeeded = ipython.run_cell(cell).success
        return captured

    assert ran(f"%%smplang --reset\n{ROBOT}").succeeded
    return ran


def rows_of(output):
    table = ElementTree.fromstring(output.data["text/html"])
    return [["".join(cell.itertext()) for cell in row] for row in table.find("tbody")]


def test_results_are_a_table_in_which_text_stays_text(run):
    (output,) = run('%%smplang\ncheck Robot |= !"<b>&"\nsize Robot').outputs
    assert [row[:4] for row in rows_of(output)] == [
        ["1", 'check Robot |= !"<b>&"', "fails", ""],
        ["2", "size Robot", "", "2"],
    ]
    assert "replay" in rows_of(output)[0][4]
    assert output.data["text/plain"].startswith("fails")


def test_pictures_are_inline_and_in_order(run):
    outputs = run('%%smplang\nsize Robot\ndraw Robot to "r.svg"\ndraw Robot to "r.png"\nsize Robot').outputs
    assert [set(output.data) - {"text/plain"} for output in outputs] == [
        {"text/html"},
        {"image/svg+xml"},
        {"image/png"},
        {"text/html"},
    ]
    assert "dock" in outputs[1].data["image/svg+xml"]
    assert b64decode(outputs[2].data["image/png"]).startswith(b"\x89PNG")


def test_an_error_stops_the_cell_with_its_place_and_no_traceback(run):
    captured = run("%%smplang\nsize Robot\nsize Robt")
    assert not captured.succeeded
    assert "<cell>:2:6:" in captured.stdout and "did you mean Robot?" in captured.stdout
    assert "Traceback" not in captured.stdout + captured.stderr
    assert run("%smplang size Robot").outputs


def test_options_take_python_values_and_results_go_back(run, ipython):
    ipython.user_ns["wanted"] = 2
    assert run("%%smplang --const n={wanted} --timeout 9 --results r\nconst n = 1\nsize Robot == n").succeeded
    assert [result.verdict for result in ipython.user_ns["r"]] == ["holds"]


@pytest.mark.parametrize("options", ["--nonsense", "--const m=1", "--timeout 0", "--limit states"])
def test_bad_options(run, options):
    captured = run(f"%%smplang {options}\nsize Robot")
    assert not captured.succeeded and not captured.outputs
    assert "Traceback" not in captured.stdout + captured.stderr


def test_braces_in_a_line_are_the_languages(run, ipython):
    ipython.user_ns["p"] = "changed"
    (output,) = run("%smplang wts W { state s {p} }; check W |= p").outputs
    assert rows_of(output)[0][2] == "holds"


def test_the_cells_of_the_manual(run, ipython):
    page = (ROOT / "docs" / "repl.md").read_text(encoding="utf-8")
    cells = [run(cell) for cell in re.findall(r"```ipython\n(.*?)```", page, re.DOTALL)]
    assert [cell.succeeded for cell in cells] == [True] * 3
    assert "image/svg+xml" in cells[1].outputs[1].data
    assert [result.verdict for result in ipython.user_ns["answers"]] == ["holds"]
