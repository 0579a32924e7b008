"""`load`: picks the reader by the file's name, and keeps what it read until the file changes."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path, PurePath

from smplang.diagnostics import Diagnostic, SmpError, did_you_mean
from smplang.formats.drn import read_drn
from smplang.formats.explicit import read_explicit
from smplang.formats.matrices import MARKOV_KINDS, MarkovKind
from smplang.formats.model_files import COMPRESSED_SUFFIXES, read_model_file
from smplang.formats.storm import LANGUAGE_SUFFIXES, SettingValue, built_by_storm
from smplang.interpreter.expressions import Frame
from smplang.interpreter.scopes import Scope
from smplang.models.processes import Process
from smplang.syntax import tree

_EXPLICIT_SETTINGS = {".drn": ("kind",), ".tra": ("kind", "labels")}
_MOST_KEPT = 16
_MOST_KEPT_TRANSITIONS = 20_000_000

_Loaded = tuple[Process, list[Diagnostic]]
_kept: dict[Hashable, _Loaded] = {}


def loaded_model(node: tree.Load, frame: Frame) -> Process:
    scope, suffix = frame.scope, _suffix(node.path)
    paths = {os.path.normpath(scope.path_to_write(name)): scope.path_to_read(name) for name in files_of(node)}
    if suffix not in (*_EXPLICIT_SETTINGS, *LANGUAGE_SUFFIXES):
        endings = ", ".join([*_EXPLICIT_SETTINGS, *LANGUAGE_SUFFIXES])
        hint = "a script is read with import" if suffix == ".smp" else f"load reads {endings}"
        raise SmpError(f"cannot tell the format from the name {node.path.text}", hint, node.path.span)
    settings = _settings(node, suffix, frame)
    key = (tuple(map(_version, paths.items())), tuple(map(repr, settings.items())), scope.options.limits)
    model, remarks = _kept.pop(key, None) or _read(node, suffix, paths, settings, scope)
    _keep(key, (model, remarks))
    scope.findings.warnings += [remark.placed(node.span) for remark in remarks]
    return model


def files_of(node: tree.Load) -> Iterator[tree.Name]:
    """The files that a `load` may read, the model first. Labels are looked for beside a `.tra` file."""
    yield node.path
    if _suffix(node.path) != ".tra":
        return
    if given := _given_labels(node):
        yield given
        return
    stem, ending, packing = re.split(r"(?i)(\.tra)(?=(?:\.\w+)?\Z)", node.path.text.rstrip("/"))[-3:]
    beside = stem + (".LAB" if ending.isupper() else ".lab")
    yield from (replace(node.path, text=text) for text in dict.fromkeys([beside, beside + packing]))


def _given_labels(node: tree.Load) -> tree.Name | None:
    return next((setting.text for setting in node.settings if setting.name.text == "labels"), None)


def _suffix(written: tree.Name) -> str:
    path = PurePath(written.text.lower().rpartition("/")[2])
    return PurePath(path.stem).suffix if path.suffix in COMPRESSED_SUFFIXES else path.suffix


def _settings(node: tree.Load, suffix: str, frame: Frame) -> dict[str, SettingValue]:
    settings: dict[str, SettingValue] = {}
    for setting in node.settings:
        name = setting.name.text
        if name in settings:
            raise SmpError(f"{name} is set twice", "keep one of them", setting.name.span)
        word = setting.text or (setting.value if isinstance(setting.value, tree.Name) else None)
        if suffix in _EXPLICIT_SETTINGS:
            settings[name] = _explicit_setting(setting, word, suffix)
        elif setting.text or setting.value is None:
            settings[name] = word.text if word else ""
        elif word and word.text in ("true", "false"):
            settings[name] = word.text == "true"
        else:
            settings[name] = Fraction(frame.number(setting.value))
    return settings


def _explicit_setting(setting: tree.Setting, word: tree.Name | None, suffix: str) -> str:
    name, known = setting.name.text, _EXPLICIT_SETTINGS[suffix]
    if name not in known:
        hint = did_you_mean(name, known) or "only PRISM-language and JANI models have constants"
        raise SmpError(f"a {suffix} file has no setting {name}", hint, setting.name.span)
    if name == "labels":
        if setting.text is None:
            raise SmpError("labels needs the name of a file", 'as in labels = "m.lab"', setting.span)
        return setting.text.text
    if word is None or word.text.lower() not in MARKOV_KINDS:
        raise SmpError("the kind must be dtmc, ctmc, mdp or ma", "as in kind = ctmc", setting.span)
    return word.text.lower()


def _version(file: tuple[str, Path]) -> Hashable:
    """Changes when the file does."""
    name, path = file
    try:
        status = path.stat()
    except (OSError, ValueError):
        return name
    return name, status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _keep(key: Hashable, loaded: _Loaded) -> None:
    _kept[key] = loaded
    while len(_kept) > _MOST_KEPT or (
        len(_kept) > 1 and sum(model.transition_count for model, _ in _kept.values()) > _MOST_KEPT_TRANSITIONS
    ):
        del _kept[next(iter(_kept))]


def _read(
    node: tree.Load,
    suffix: str,
    paths: Mapping[str, Path],
    settings: Mapping[str, SettingValue],
    scope: Scope,
) -> _Loaded:
    name, *label_names = paths
    file = read_model_file(paths[name], name, scope.budget)
    if suffix in LANGUAGE_SUFFIXES:
        return built_by_storm(file, suffix, settings), file.remarks
    kind: MarkovKind | None = MARKOV_KINDS.get(str(settings.get("kind")))
    if suffix == ".drn":
        return read_drn(file, kind), file.remarks
    if not label_names:
        raise SmpError("the labels are in a file of their own", 'as in labels = "m.lab"')
    found = [name for name in label_names if _given_labels(node) or os.path.exists(paths[name])]
    if not found:
        message = f"there is no {label_names[0]}, so the model has no labels and starts in s0"
        warning = Diagnostic(
            message, 'export the labels too, or name their file: labels = "m.lab"', None, "warning"
        )
        return read_explicit(file, None, kind), [warning, *file.remarks]
    label_file = read_model_file(paths[found[0]], found[0], scope.budget)
    return read_explicit(file, label_file, kind), file.remarks + label_file.remarks
