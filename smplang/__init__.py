"""A language for asking how fast stochastic real-time systems are.

The names in `__all__` are the public interface; the modules behind them are private and may change.
Each is imported when first used, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smplang.diagnostics import SmpError as SmpError

__version__ = "0.1.0"

_HOMES = {
    "interpreter.sessions": ("run", "run_file", "Session", "SmpWarning"),
    "interpreter.results": ("Result",),
    "diagnostics": ("SmpError",),
    "verdicts": ("Verdict",),
    "enclosures": ("Enclosure",),
    "budgets": ("Budget", "OutOfTime"),
    "limits": ("Limits",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'smplang' has no attribute {name!r}")
    return getattr(import_module(f"smplang.{_HOME_OF[name]}"), name)


def load_ipython_extension(shell: Any) -> None:
    """What `%load_ext smplang` calls."""
    import_module("smplang.notebook").register(shell)
