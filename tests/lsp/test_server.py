"""The server as an editor meets it, through a real process and the protocol."""

import asyncio
import itertools
import sys

import pytest
import pytest_lsp
from lsprotocol import types
from pytest_lsp import ClientServerConfig, LanguageClient

pytestmark = pytest.mark.asyncio(loop_scope="module")

SCRIPT = """\
const rate = 2 * 2
process U {
  state s1 ~ exp(rate) {up}
  s1 -> s1 : a!
}
check U |= up
check s1 |= !up
size U
"""
# Millions of distinct delays are slow to build, and looking for room for 15 pigeons in 14 holes is slower.
HUGE = "process Big { for i in 1..8000000 { state s[i] ~ exp(i); s[i] -> s[1] } }\n"
PIGEONS = " & ".join(
    [f"({' | '.join(f'p{i}_{h}' for h in range(14))})" for i in range(15)]
    + [f"!(p{i}_{h} & p{j}_{h})" for h in range(14) for i, j in itertools.combinations(range(15), 2)]
)


@pytest_lsp.fixture(
    scope="module", config=ClientServerConfig(server_command=[sys.executable, "-m", "smplang", "lsp", "--stdio"])
)
async def client(lsp_client: LanguageClient):
    await lsp_client.initialize_session(types.InitializeParams(pytest_lsp.client_capabilities("visual-studio-code")))
    lsp_client.feature(types.WORKSPACE_CODE_LENS_REFRESH)(lambda params: None)
    yield
    await lsp_client.shutdown_session()


class Buffer:
    def __init__(self, client, uri):
        self.client, self.uri, self.version = client, uri, 1
        self.document = types.TextDocumentIdentifier(uri)

    def send(self, text, *where):
        self.version += 1
        self.client.diagnostics.pop(self.uri, None)
        change = (
            types.TextDocumentContentChangePartial(between(*where), text)
            if where
            else types.TextDocumentContentChangeWholeDocument(text)
        )
        versioned = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(versioned, [change]))

    async def edit(self, text, *where):
        self.send(text, *where)
        return await self.diagnostics()

    async def diagnostics(self):
        async with asyncio.timeout(60):
            while self.uri not in self.client.diagnostics:
                await asyncio.sleep(0.005)
        return list(self.client.diagnostics[self.uri])

    async def hover(self, line, column):
        found = await self.client.text_document_hover_async(
            types.HoverParams(self.document, types.Position(line, column))
        )
        return found and found.contents.value

    async def definitions(self, line, column):
        found = await self.client.text_document_definition_async(
            types.DefinitionParams(self.document, types.Position(line, column))
        )
        return [(place.uri, place.range.start.line, place.range.start.character) for place in found or ()]

    async def completions(self, line, column):
        params = types.CompletionParams(self.document, types.Position(line, column))
        return (await self.client.text_document_completion_async(params)).items

    async def lenses(self):
        return await self.client.text_document_code_lens_async(types.CodeLensParams(self.document))

    def click(self, lens):
        params = types.ExecuteCommandParams(lens.command.command, lens.command.arguments)
        return asyncio.ensure_future(self.client.workspace_execute_command_async(params))

    def close(self):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document))


def between(line, column, end_line, end_column):
    return types.Range(types.Position(line, column), types.Position(end_line, end_column))


@pytest.fixture
def opened(client, tmp_path):
    buffers = []

    async def open_buffer(text, name="main.smp"):
        buffer = Buffer(client, name if ":" in name else (tmp_path / name).as_uri())
        client.text_document_did_open(
            types.DidOpenTextDocumentParams(types.TextDocumentItem(buffer.uri, "smp", 1, text))
        )
        await buffer.diagnostics()
        buffers.append(buffer)
        return buffer

    yield open_buffer
    for buffer in buffers:
        buffer.close()


async def test_diagnostics_follow_the_typing(opened):
    buffer = await opened(SCRIPT)
    assert await buffer.diagnostics() == []
    [error] = await buffer.edit("s2", 3, 8, 3, 10)
    assert (error.range, error.severity) == (between(3, 8, 3, 10), types.DiagnosticSeverity.Error)
    assert error.message == "the state s2 is not declared\nhint: did you mean s1?"
    [moved] = await buffer.edit("\n\n", 0, 0, 0, 0)
    assert moved.range == between(5, 8, 5, 10)
    assert await buffer.edit("1", 5, 9, 5, 10) == []


async def test_a_half_written_file_gets_one_error_for_each_mistake(opened):
    buffer = await opened(SCRIPT + "check U |=\nsize V\ncheck U |= upp\nprocess W {\n  state w\n")
    found = [(d.range.start.line, d.severity.name) for d in await buffer.diagnostics()]
    assert found == [(8, "Error"), (9, "Error"), (10, "Warning"), (11, "Error")]
    assert "generative process" in await buffer.hover(8, 6)


async def test_columns_count_utf16_units_and_lines_may_end_in_crlf(opened):
    buffer = await opened('// \x0c\u2028\r\nconst 𝜆 = 1\r\nprint "😀", 𝜆 + mu\r\n')
    [error] = await buffer.diagnostics()
    assert error.range == between(2, 17, 2, 19)
    assert await buffer.definitions(2, 12) == [(buffer.uri, 1, 6)]
    assert await buffer.edit("𝜆\r\n", 2, 17, 3, 0) == []


async def test_completion_fits_the_place_and_replaces_the_word(opened):
    buffer = await opened(SCRIPT + "check U |= u\nprob U <\nfas")
    label = (await buffer.completions(8, 12))[0]
    assert (label.text_edit.new_text, label.text_edit.range) == ("up", between(8, 11, 8, 12))
    await buffer.edit("", 9, 0, 9, 8)
    assert [item.label for item in await buffer.completions(10, 3)] == ["faster"]


async def test_hover_describes_models_values_and_keywords(opened):
    buffer = await opened(SCRIPT)
    model = await buffer.hover(5, 6)
    assert "generative process with 1 state and 1 transition" in model and "labels: up" in model
    assert "const rate = 2 * 2  // 4" in await buffer.hover(2, 18)
    assert "check MODEL |= FORMULA" in await buffer.hover(5, 2)
    assert await buffer.hover(99, 0) is None


async def test_imports_are_read_from_open_buffers_before_files(opened, tmp_path):
    (tmp_path / "lib.smp").write_text("// on disk\nconst n = 1\n")
    main = await opened('import "lib.smp"\nprint n + m\n')
    library_uri = (tmp_path / "lib.smp").as_uri()
    assert await main.definitions(1, 6) == [(library_uri, 1, 6)]
    assert await main.definitions(0, 9) == [(library_uri, 0, 0)]
    assert ["m is not declared" in d.message for d in await main.diagnostics()] == [True]

    del main.client.diagnostics[main.uri]
    library = await opened("const n = 1; const m = 2\n", "lib.smp")
    assert await main.diagnostics() == []
    assert await main.definitions(1, 10) == [(library_uri, 0, 19)]

    del main.client.diagnostics[main.uri]
    library.send("const n = 1\nconst m = 1 / 0\n")
    [error] = await main.diagnostics()
    assert error.range == between(0, 7, 0, 16) and error.message.startswith("lib.smp:2: division by zero")
    assert error.related_information[0].location.uri == library_uri


async def test_outline(opened):
    buffer = await opened(SCRIPT + "process Half {\n", "untitled:Untitled-1")
    symbols = await buffer.client.text_document_document_symbol_async(types.DocumentSymbolParams(buffer.document))
    assert [s.name for s in symbols] == ["rate", "U", "check U |= up", "check s1 |= !up", "size U", "Half"]
    assert symbols[1].range == between(1, 0, 4, 1)
    assert [state.name for state in symbols[1].children] == ["s1"]


async def test_a_lens_runs_its_statement_alone_and_shows_the_verdict(opened, tmp_path):
    await opened("const one = 1", "unsaved.smp")
    buffer = await opened(f'import "unsaved.smp"\nexport X to\n{SCRIPT}size U == one\nexport U to "u.smp"\n')
    lenses = await buffer.lenses()
    assert [lens.range.start.line for lens in lenses] == [7, 8, 9, 10]
    reports = await asyncio.gather(buffer.click(lenses[1]), buffer.click(lenses[3]))
    assert [report["outcome"] for report in reports] == ["fails", "holds"]
    assert [lens.command.title for lens in await buffer.lenses()] == ["▶ Run", "✗ fails", "▶ Run", "✓ holds: 1"]
    assert any("up is true in s1" in shown.message for shown in buffer.client.messages)
    assert list(tmp_path.iterdir()) == []

    await buffer.edit("down", 4, 24, 4, 26)
    assert {lens.command.title for lens in await buffer.lenses()} == {"▶ Run"}


async def test_a_long_run_leaves_the_server_free_and_can_be_cancelled(opened):
    buffer = await opened(f"const n = 1\nsat {PIGEONS}\n")
    run = buffer.click((await buffer.lenses())[0])
    assert len(await buffer.edit("\nprint m", 0, 11, 0, 11)) == 1
    [running] = await buffer.lenses()
    assert "cancel" in running.command.title and not run.done()
    await buffer.click(running)
    assert await run is None
    assert [lens.command.title for lens in await buffer.lenses()] == ["▶ Run"]


async def test_a_code_action_offers_the_lens_of_its_line(opened):
    buffer = await opened(SCRIPT)
    params = types.CodeActionParams(buffer.document, between(6, 3, 6, 3), types.CodeActionContext([]))
    [action] = await buffer.client.text_document_code_action_async(params)
    assert list(action.arguments) == list((await buffer.lenses())[1].command.arguments)


async def test_a_lens_for_a_statement_that_has_gone_runs_nothing(opened):
    buffer = await opened(SCRIPT)
    lenses = await buffer.lenses()
    await buffer.edit("const n = 1")
    assert await buffer.click(lenses[0]) is None
    assert "changed" in buffer.client.messages[-1].message


async def test_a_huge_model_is_left_for_the_run(opened):
    buffer = await opened(HUGE + "const n = missing\n")
    note, error = await buffer.diagnostics()
    assert note.severity == types.DiagnosticSeverity.Hint and "it is large" in note.message
    assert "missing" in error.message
    assert "built when the script runs" in await buffer.hover(0, 9)


async def test_a_burst_of_edits_ends_in_the_diagnostics_of_the_last(opened):
    buffer = await opened(SCRIPT)
    for column, character in enumerate("check U |= (up & !up)"):
        buffer.send(character, 8, column, 8, column)
    assert (await buffer.lenses())[-1].range == between(8, 0, 8, 21)
    assert await buffer.diagnostics() == []


async def test_the_deepest_nesting_fits_the_checking_thread(opened):
    buffer = await opened(f"formula F = {'!(' * 2400}p{')' * 2400}")
    assert await buffer.diagnostics() == []
