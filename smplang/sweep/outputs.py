"""Where the lines of a sweep go, and what an interrupted sweep has left there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from smplang.diagnostics import SmpError, Span
from smplang.files import decode, file_errors, replacing
from smplang.sweep.tables import Row, Table

_OTHER_SWEEP_HINT = "resume with the same script, constants and format, or write to another file"


def finished_rows(path: Path, table: Table) -> list[tuple[str, Row]]:
    """The lines to keep: all but a last one that was cut short, and those of this grid's errors."""
    with file_errors("read", path):
        if not path.exists():
            return []
        if not path.is_file():
            raise SmpError(f"cannot resume {path}: it is not a regular file", "give the output of a sweep")
        data = path.read_bytes()
    # The cut may fall inside a character, which must not make the rest look like another encoding.
    whole, newline, rest = data.rpartition(b"\n")
    lines = [(number, line) for number, line in enumerate(decode(whole + newline).split("\n"), 1) if line.strip()]
    opening = table.header or '{"constants": '
    if not lines and not (opening.encode().startswith(rest) or rest.startswith(opening.encode())):
        raise SmpError(f"{path} is not the output of this sweep", _OTHER_SWEEP_HINT)
    if lines and table.header and (first := lines.pop(0))[1] != table.header:
        raise SmpError("these are not the columns of this sweep", _OTHER_SWEEP_HINT, Span.of_line(str(path), *first))
    keys, kept = set(map(table.key, table.grid)), []
    for number, line in lines:
        try:
            row = table.row(line)
        except ValueError:
            span = Span.of_line(str(path), number, line)
            raise SmpError("this is not a row of this sweep", _OTHER_SWEEP_HINT, span) from None
        if row.status != "error" or row.key not in keys:
            kept.append((line, row))
    return kept


@contextmanager
def line_writer(path: Path | None, opening: Sequence[str]) -> Iterator[Callable[[str], None]]:
    """Starts the file, or standard output, with these lines. Each later one is written out at once."""
    if path is None:
        for line in opening:
            print(line, flush=True)
        yield lambda line: print(line, flush=True)
        return
    with replacing(path) as scratch:
        scratch.write_bytes(b"".join(map(_encoded, opening)))
    with file_errors("write", path):
        file = path.open("ab")

    def write(line: str) -> None:
        with file_errors("write", path):
            file.write(_encoded(line))
            file.flush()

    try:
        yield write
    finally:
        with suppress(OSError):  # what could not be written has been reported
            file.close()


def _encoded(line: str) -> bytes:
    return f"{line}\n".encode(errors="backslashreplace")
