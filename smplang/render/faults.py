"""What is said of an exception that no input should be able to cause."""

from __future__ import annotations

import os
import traceback


def fault_text(fault: Exception) -> str:
    """One line, after the traceback if the variable SMPLANG_TRACEBACK is set."""
    line = f"internal error: {type(fault).__name__}: {' '.join(str(fault).split())}"
    if os.environ.get("SMPLANG_TRACEBACK"):
        return "".join(traceback.format_exception(fault)) + f"smplang: {line}"
    return f"smplang: {line} (set SMPLANG_TRACEBACK=1 to see where)"
