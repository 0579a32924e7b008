"""`:set`: the settings by name, and how each is shown and changed."""

from __future__ import annotations

from dataclasses import fields, replace

from smplang.diagnostics import SmpError, did_you_mean
from smplang.interpreter.options import Options
from smplang.interpreter.settings import raised_limits, written_precision, written_seconds
from smplang.limits import Limits

_DEFAULT_LIMITS = {limit.name: str(limit.default) for limit in fields(Limits)}

SETTING_NAMES = ("timeout", "precision", *_DEFAULT_LIMITS)


def shown_setting(options: Options, name: str) -> str:
    _require_setting(name)
    if name == "timeout":
        return "default" if options.timeout is None else f"{options.timeout:g} s"
    if name == "precision":
        return "default" if options.precision is None else f"{float(options.precision):g}"
    return f"at most {getattr(options.limits, name):,}"


def with_setting(options: Options, name: str, text: str) -> Options:
    _require_setting(name)
    is_default = text in ("default", "none", "off")
    if name == "timeout":
        return replace(options, timeout=None if is_default else written_seconds(text))
    if name == "precision":
        return replace(options, precision=None if is_default else written_precision(text))
    return replace(
        options, limits=raised_limits(options.limits, name, _DEFAULT_LIMITS[name] if is_default else text)
    )


def _require_setting(name: str) -> None:
    if name not in SETTING_NAMES:
        hint = (
            did_you_mean(name, SETTING_NAMES) or f":set lists them; for a constant, enter const {name} = ..."
        )
        raise SmpError(f"there is no setting {name}", hint)
