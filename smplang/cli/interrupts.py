"""Makes Ctrl-C dependable where the interpreter would lose it or mishandle it."""

from __future__ import annotations

import _thread
import sys
import threading

_RETRY_SECONDS = 0.05


def redeliver_lost_interrupts() -> None:
    """An interrupt that lands in a callback from C cannot be raised there, so it is sent again."""
    usual = sys.unraisablehook

    def hook(lost: sys.UnraisableHookArgs) -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            usual(lost)

    sys.unraisablehook = hook


def mark_interrupt_handled() -> None:
    """After an interrupt inside `exec`, as while a dataclass is made, CPython would die of the signal on exit.

    Running any other text clears that mark.
    """
    exec("")
