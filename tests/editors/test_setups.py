"""The files that set up each editor."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import smplang
from smplang.diagnostics import Source
from smplang.syntax.parser import parse
from tests.support.scripts import ROOT

SUPPORT = ROOT / "editor-support"
MANIFEST = json.loads((SUPPORT / "vscode/package.json").read_text())
SNIPPETS = json.loads((SUPPORT / "vscode/snippets.json").read_text())


@pytest.mark.parametrize("name", SNIPPETS)
def test_a_snippet_parses_as_it_is_inserted(name):
    body = SNIPPETS[name]["body"]
    text = re.sub(r"\$\{\d:([^}]*)\}|\$0", r"\1", body if isinstance(body, str) else "\n".join(body))
    script = parse(Source(name, text))
    assert (len(script.statements), script.errors) == (1, ())


def test_the_extension_has_the_version_of_the_language():
    assert MANIFEST["version"] == smplang.__version__


def test_the_package_holds_every_file_that_its_manifest_names():
    package = SUPPORT / "vscode/smplang.vsix"
    if not package.exists():
        pytest.skip("editor-support/check builds it")
    named = {f"extension/{path}" for path in re.findall(r'"\./([^"]+)"', json.dumps(MANIFEST))}
    with zipfile.ZipFile(package) as archive:
        assert len(named) == 4 and named <= set(archive.namelist())


def test_helix_starts_the_server_for_smp_files():
    settings = tomllib.loads((SUPPORT / "helix/languages.toml").read_text())
    [language] = settings["language"]
    [server] = [settings["language-server"][name] for name in language["language-servers"]]
    assert (language["file-types"], server) == (["smp"], {"command": "smplang", "args": ["lsp"]})


@pytest.mark.skipif(not shutil.which("vim"), reason="needs vim")
def test_vim_indents_blocks(tmp_path):
    text = "wts W {\n  for i in 0..2 {  // states\n    state s[i] {p}\n  }\n}\nsize W\n"
    (tmp_path / "a.smp").write_text(re.sub(r"(?m)^ +", "", text))
    (tmp_path / "vimrc").write_text(f"set nocp sw=2 et\nlet &rtp .= ',{SUPPORT / 'vim'}'\nfiletype plugin indent on")
    command = ["vim", "-es", "-i", "NONE", "-u", "vimrc", "-c", "normal gg=G", "-c", "wq", "a.smp"]
    subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, check=True, timeout=60)
    assert (tmp_path / "a.smp").read_text() == text


@pytest.mark.skipif(not shutil.which("nvim"), reason="needs nvim")
def test_a_session_in_neovim(tmp_path, monkeypatch):
    for folder in ("CONFIG", "DATA", "STATE", "CACHE"):
        monkeypatch.setenv(f"XDG_{folder}_HOME", str(tmp_path))
    (tmp_path / "a.smp").write_text('wts W { state s {p} }\nprint "😀", missing\ncheck W |= p\n', encoding="utf-8")
    (tmp_path / "init.lua").write_text(
        f"vim.opt.runtimepath:append([[{SUPPORT / 'vim'}]])\n"
        f"require('smplang').setup({{ cmd = {{ [[{sys.executable}]], '-m', 'smplang', 'lsp' }} }})\n"
    )
    session = Path(__file__).with_name("session.lua")
    command = ["nvim", "--headless", "-n", "-u", "init.lua", "a.smp", "-S", session, "-c", "quitall!"]
    subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=120)
    assert json.loads((tmp_path / "seen.json").read_text(encoding="utf-8")) == {
        "underlined": "missing",
        "errors_once_mended": 0,
        "definition": [1, 4],
        "lens": "✓ holds",
    }
