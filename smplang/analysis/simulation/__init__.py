"""Simulation between processes, and the simulation distance (thesis, chapter 5).

`shapes` and `candidates` find the pairs of states that matter, `factors` ranks them by their delays, and
`dropping` removes them in that order. `distance` and `relation` ask their questions of these, and
`refutations` says why a pair was removed.
"""
