"""The program that `storm.py` starts to build one model. It imports Storm, and nothing of smplang.

Its argument is a folder with `model` and `request.json`. It adds `answer.json`, and `model.drn` on success.
"""

from __future__ import annotations

import ctypes
import json
import re
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_SUPPORTED = ("DTMC", "CTMC", "MDP", "MA")
_FAMILIES = {"POMDP": "partially observable models (POMDP)", None: "games and timed automata"}
_OUT_OF_BOUNDS = "out_of_bounds"
_SET_PARENT_DEATH_SIGNAL = 1
_DOUBLE_DIGITS = 17
_IRRATIONAL = re.compile("Exponent of power|bad_any_cast")
"""How exact arithmetic fails on a root, a logarithm or the like."""


class Refusal(Exception):
    """Its arguments are a message and a hint."""


def _confine(memory: int) -> None:
    """A model may be infinite, so on Linux this process ends with its parent, and has a cap on memory."""
    if sys.platform == "linux":
        import resource

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OverflowError):  # a lower cap is in force, or this one is no cap at all
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


def _description(path: Path, is_jani: bool, constants: Mapping[str, str]) -> Any:
    import stormpy

    if is_jani:
        description = stormpy.parse_jani_model(path, property_filter=[])[0]
    else:
        description = stormpy.parse_prism_program(path, prism_compatibility=True, simplify=False)
    try:
        kind = description.model_type.name
    except ValueError:  # the bindings have no name for games and timed automata
        kind = None
    if kind not in _SUPPORTED:
        family = _FAMILIES.get(kind, f"models of type {kind}")
        raise Refusal(f"{family} are not supported", "load reads DTMCs, CTMCs, MDPs and Markov automata")
    _require_constants(description, constants)
    definitions = ",".join(f"{name}={value}" for name, value in constants.items())
    return stormpy.instantiate_constants(description, definitions)[0]


def _require_constants(description: Any, given: Mapping[str, str]) -> None:
    open_types = {constant.name: constant.type for constant in description.constants if not constant.defined}
    for name, value in given.items():
        if name not in open_types:
            if any(constant.name == name for constant in description.constants):
                raise Refusal(f"the model gives {name} a value already", "only an open constant can be set")
            hint = f"its open constants are {', '.join(open_types)}" if open_types else "it has no open ones"
            raise Refusal(f"the model has no constant {name}", hint)
        if open_types[name].is_boolean != (value in ("true", "false")):
            need = "true or false" if open_types[name].is_boolean else "a number"
            raise Refusal(f"the constant {name} needs {need}, not {value}", "see its type in the model")
        if open_types[name].is_integer and "/" in value:
            raise Refusal(f"the constant {name} needs a whole number, not {value}", "round it with floor or ceil")
    if missing := [name for name in open_types if name not in given]:
        hint = f"add to the load: {', '.join(f'{name} = ...' for name in missing)}"
        raise Refusal(f"the model needs a value for the constant{'s' * (len(missing) > 1)} {', '.join(missing)}", hint)


def _label_properties(description: Any, labels: Mapping[str, str]) -> dict[str, Any]:
    import stormpy

    properties = {}
    hint = 'write a condition on the model\'s variables, as in full = "q = 5 & up"'
    for name, expression in labels.items():
        if "[" in expression:
            raise Refusal(f"the definition of {name} cannot hold a temporal property", hint)
        try:
            properties[name] = stormpy.parse_property(expression, description)
        except Exception:
            raise Refusal(f"Storm cannot read `{expression}`, the definition of {name}", hint) from None
    return properties


def _build(folder: Path, request: Mapping[str, Any], *, is_exact: bool) -> dict[str, Any]:
    import stormpy

    description = _description(folder / "model", request["is_jani"], request["constants"])
    properties = _label_properties(description, request["labels"])
    # Given only one property, Storm would stop exploring at the states that satisfy it.
    options = stormpy.BuilderOptions([*properties.values()] * 2 or None)
    options.set_build_all_labels()
    options.set_build_choice_labels()
    options.set_add_out_of_bounds_state()
    model = stormpy.build_model[stormpy.Rational if is_exact else float](description, options=options)
    labeling = model.labeling
    if labeling.contains_label(_OUT_OF_BOUNDS) and list(labeling.get_states(_OUT_OF_BOUNDS)):
        raise Refusal("an update takes a variable out of its range", "widen the range, or guard the command")
    helpers = {str(formula.get_raw_formula()) for formula in properties.values()}
    for name, formula in properties.items():
        if labeling.contains_label(name):
            raise Refusal(f"the model has a label {name} already", "give this one another name")
        states = stormpy.model_checking(model, formula).get_truth_values_vector()
        labeling.add_label(name)
        labeling.set_states(name, states)
    export = stormpy.io.DirectEncodingExporterOptions()
    export.output_precision = _DOUBLE_DIGITS
    stormpy.io.export_to_drn(model, folder / "model.drn", options=export)
    return {"helper_labels": sorted(helpers - properties.keys()), "is_exact": is_exact}


def _build_exactly_if_possible(folder: Path, request: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return _build(folder, request, is_exact=True)
    except RuntimeError as error:
        if not _IRRATIONAL.search(str(error)):
            raise
    return _build(folder, request, is_exact=False)


def main(folder: Path) -> None:
    request = json.loads((folder / "request.json").read_text())
    _confine(request["memory"])
    try:
        answer = _build_exactly_if_possible(folder, request)
    except Refusal as refusal:
        answer = {"error": refusal.args[0], "hint": refusal.args[1]}
    except MemoryError:
        hint = "if the model is finite, --limit states=N allows more"
        answer = {"error": "Storm ran out of the memory that the limit on states allows", "hint": hint}
    except Exception as error:  # Storm's bindings raise many kinds
        text = re.sub(r"^\w+Exception: ", "", str(error)).replace(str(folder / "model"), "the model")
        answer = {"error": "Storm: " + " ".join(text.partition(", here:")[0].split()), "hint": None}
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
