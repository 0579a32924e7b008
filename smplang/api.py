"""The public interface. Everything that is not named here is private, and may change."""

from smplang.analysis.bisimulation import quotient
from smplang.analysis.bisimulation.relation import bisimilar
from smplang.analysis.checking import check, satisfying
from smplang.analysis.faster import equally_fast, faster
from smplang.analysis.faster.monotonicity import Compositions, monotonic
from smplang.analysis.proofs import Mistake, ProofStep, proof_mistakes
from smplang.analysis.reachability import mean_time, steady_share, until_probability
from smplang.analysis.sampling import sample
from smplang.analysis.satisfiability import Decision, satisfiable, valid
from smplang.analysis.simulation.distance import distance
from smplang.analysis.simulation.relation import simulates
from smplang.analysis.words import word_probability
from smplang.budgets import Budget, OutOfTime
from smplang.delays.constructors import (
    cdfmax,
    cdfmin,
    dirac,
    erlang,
    exp,
    gamma,
    join,
    lognormal,
    mix,
    piecewise,
    race,
    sequence,
    triangular,
    uniform,
    weibull,
)
from smplang.delays.kinds import Delay
from smplang.delays.speedup import speedup
from smplang.diagnostics import SmpError
from smplang.enclosures import Enclosure
from smplang.interpreter.results import Result
from smplang.interpreter.sessions import Session, SmpWarning, run, run_file
from smplang.limits import Limits
from smplang.logic.formulas import Formula
from smplang.logic.words import Word
from smplang.models.composition import compose
from smplang.models.processes import Process, process
from smplang.models.schedulers import under
from smplang.models.weighted import WeightedSystem, weighted_system
from smplang.verdicts import Verdict

__all__ = [
    "Budget", "Compositions", "Decision", "Delay", "Enclosure", "Formula", "Limits", "Mistake", "OutOfTime",
    "Process", "ProofStep", "Result", "Session", "SmpError", "SmpWarning", "Verdict", "WeightedSystem", "Word",
    "bisimilar", "cdfmax", "cdfmin", "check", "compose", "dirac", "distance", "equally_fast", "erlang", "exp",
    "faster", "gamma", "join", "lognormal", "mean_time", "mix", "monotonic", "piecewise", "process",
    "proof_mistakes", "quotient", "race", "run", "run_file", "sample", "satisfiable", "satisfying", "sequence",
    "simulates", "speedup", "steady_share", "triangular", "under", "uniform", "until_probability", "valid",
    "weibull", "weighted_system", "word_probability",
]  # fmt: skip
