"""A language for asking how fast stochastic real-time systems are.

The public names are those of `smplang.api`. They are imported on first use, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smplang.api import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    api = import_module("smplang.api") if name == "__all__" or not name.startswith("_") else None
    if api is None or name not in (*api.__all__, "__all__"):
        raise AttributeError(f"module 'smplang' has no attribute {name!r}")
    return getattr(api, name)


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))


def load_ipython_extension(shell: Any) -> None:
    """What `%load_ext smplang` calls."""
    import_module("smplang.notebook").register(shell)
