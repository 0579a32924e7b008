"""The language server. See docs/editors.md for what it offers."""

from __future__ import annotations

import os


def serve() -> int:
    """Serves one editor on standard input and output, and returns the exit status."""
    from smplang.lsp.server import Server

    # The protocol gets streams of its own, so that nothing a library prints or reads can corrupt it.
    requests, responses = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    server = Server()
    try:
        server.start_io(requests, responses)
    finally:
        server.stop_working()
    return 0 if server.was_shut_down else 1
