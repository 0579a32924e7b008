"""The server and its runs end when they should, and with the status that the protocol asks for."""

import json
import subprocess
import sys
from dataclasses import asdict

import pytest

from smplang.lsp.runner import Job, report_on
from tests.support.scripts import command_line

INITIALIZE = {"id": 1, "method": "initialize", "params": {"capabilities": {}}}
SHUTDOWN, EXIT = {"id": 2, "method": "shutdown"}, {"method": "exit"}


@pytest.mark.parametrize(("messages", "status"), [([INITIALIZE, SHUTDOWN, EXIT], 0), ([INITIALIZE], 1)])
def test_exit_status(messages, status):
    bodies = [json.dumps({"jsonrpc": "2.0", **message}) for message in messages]
    ended = command_line("lsp", input="".join(f"Content-Length: {len(b)}\r\n\r\n{b}" for b in bodies))
    assert (ended.returncode, ended.stderr) == (status, "")
    assert "codeLensProvider" in ended.stdout


def test_a_run_ends_with_its_server(tmp_path):
    slow = "process U { for i in 1..8000000 { state s[i] ~ exp(i) } }\nsize U"
    job = json.dumps(asdict(Job("a.smp", str(tmp_path), slow, {})))
    command = [sys.executable, "-m", "smplang.lsp.runner"]
    ended = subprocess.run(command, input=f"{job}\n", capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, "", "")


@pytest.mark.parametrize(
    ("text", "headline"),
    [
        ("const n = 1 / 0\nspeedup exp(1) exp(2)", "2"),
        ("const n = 1 / 0\nspeedup exp(n) exp(2)", "error: this rests on a declaration with an error"),
        ("speedup exp(n) exp(2)", "error: n is not declared"),
    ],
)
def test_only_the_errors_that_a_statement_rests_on_stop_its_run(text, headline):
    assert report_on(Job("a.smp", ".", text, {})).headline == headline
