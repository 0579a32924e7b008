"""Many words at once, numerically: for each word and state, bounds on the time of getting there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smplang.analysis.words.clocks import Clock
from smplang.delays import INSTANT, Delay
from smplang.delays.spectra import Floats, Spectra
from smplang.models.columns import Column, Indices, distinct_integers, offsets_of, row_order
from smplang.models.processes import Process


def moving_delays(*processes: Process) -> list[Delay]:
    """The delays that words can depend on: those of the states that can move."""
    columns = (p.delays.take((np.diff(p.offsets) > 0) & p.reachable).trimmed() for p in processes)
    return list(dict.fromkeys(delay for column in columns for delay in column.table))


@dataclass(frozen=True)
class Frontier:
    """A row for each word and state that it can lead to, sorted by word. Words are numbered from 0."""

    words: Indices
    states: Indices
    spectra: Spectra
    masses: Floats
    roundings: float

    def of_words(self, first: int, end: int) -> Frontier:
        rows = slice(*np.searchsorted(self.words, [first, end]))
        spectra = self.spectra[rows].copy()  # a view would keep all the other words in memory
        return Frontier(
            self.words[rows] - first, self.states[rows], spectra, self.masses[rows], self.roundings
        )


class Bounds(NamedTuple):
    """A row for each word, in the ticks of a clock."""

    lower: Floats
    upper: Floats


class Stepper:
    """Extends words by each letter of an alphabet. Word w and letter l make child `w * len(alphabet) + l`."""

    def __init__(self, process: Process, alphabet: Sequence[str], clock: Clock) -> None:
        self.process, self.clock, self.width = process, clock, len(alphabet)
        place = {letter: index for index, letter in enumerate(alphabet)}
        self.letter_of_action = np.array(
            [place.get(a.letter, -1) for a in process.actions.table], dtype=np.int64
        )
        self.weights = np.array([float(weight) for weight in process.probabilities.table])
        # A state that cannot move has no bearing on any word, so its delay need not suit the clock.
        can_move = Column((False, True), (np.diff(process.offsets) > 0).astype(np.int32))
        self.delays = process.delays.zip_with(can_move, lambda delay, moves: delay if moves else INSTANT)
        self.row_bytes = 2 * 16 * (clock.transform.length // 2 + 1)

    def start(self) -> Frontier:
        spectra = np.ones((1, 2, self.clock.transform.length // 2 + 1), dtype=np.complex128)
        return Frontier(np.zeros(1, dtype=np.int64), np.array([self.process.start]), spectra, np.ones(1), 0.0)

    def successor_counts(self, frontier: Frontier, words: int) -> Floats:
        """For each word, a bound on the rows that its children need."""
        degrees = self.process.offsets[frontier.states + 1] - self.process.offsets[frontier.states]
        counts = np.bincount(frontier.words, weights=degrees, minlength=words)
        return np.minimum(counts, self.width * self.process.state_count)


class Step:
    """One letter further. Children's CDFs come first, so that rows are made only for those that are kept."""

    def __init__(self, stepper: Stepper, frontier: Frontier) -> None:
        process, self.clock = stepper.process, stepper.clock
        degrees = process.offsets[frontier.states + 1] - process.offsets[frontier.states]
        transitions = process.transitions_from(frontier.states)
        letters = stepper.letter_of_action[process.actions.codes[transitions]]
        self._rows = np.repeat(np.arange(len(degrees)), degrees)[letters >= 0]
        transitions = transitions[letters >= 0]
        self.children = frontier.words[self._rows] * stepper.width + letters[letters >= 0]
        """The child that each transition leads to."""
        self._targets = process.targets[transitions]
        self._weights = stepper.weights[process.probabilities.codes[transitions]]
        self._state_count, self._masses = process.state_count, frontier.masses

        delays = stepper.delays.take(frontier.states).trimmed()
        self._waited = frontier.spectra
        if len(degrees):
            self._waited = np.array([self.clock.spectra(delay) for delay in delays.table])[delays.codes]
            self._waited *= frontier.spectra
        terms = int(np.bincount(distinct_integers(self.children)[1]).max(initial=0))
        self._roundings = (
            frontier.roundings + max(map(self.clock.roundings, delays.table), default=0) + terms + 2
        )

    def _gathered(self, groups: Indices, count: int, chosen: Indices) -> tuple[Spectra, Floats]:
        """Sums the chosen transitions into their groups."""
        from scipy.sparse import csr_array

        order = chosen[row_order(groups)]
        layout = (self._weights[order], self._rows[order], offsets_of(np.bincount(groups, minlength=count)))
        matrix = csr_array(layout, shape=(count, len(self._waited)))
        flat = self._waited.reshape(len(self._waited), 2 * self._waited.shape[2]).view(np.float64)
        sums = np.ascontiguousarray(matrix @ flat).view(np.complex128)
        return sums.reshape(count, *self._waited.shape[1:]), matrix @ self._masses

    def _among(self, children: Indices) -> tuple[Indices, Indices]:
        """The transitions into these sorted children, and the place of each one's child among them."""
        places = np.searchsorted(children, self.children)
        chosen = np.flatnonzero(np.append(children, -1)[places] == self.children)
        return chosen, places[chosen]

    def bounds(self, children: Indices) -> Bounds:
        chosen, places = self._among(children)
        spectra, masses = self._gathered(places, len(children), chosen)
        lower, upper = self.clock.transform.cdf_bounds(spectra, self._roundings, masses[:, None])
        return Bounds(lower[:, 0], upper[:, 1])

    def row_count(self, children: Indices) -> int:
        """A bound on the rows of `frontier(children)`."""
        return min(len(self._among(children)[0]), len(children) * self._state_count)

    def frontier(self, children: Indices) -> Frontier:
        chosen, places = self._among(children)
        pairs, groups = distinct_integers(places * self._state_count + self._targets[chosen])
        spectra, masses = self._gathered(groups, len(pairs), chosen)
        return Frontier(
            pairs // self._state_count, pairs % self._state_count, spectra, masses, self._roundings
        )
