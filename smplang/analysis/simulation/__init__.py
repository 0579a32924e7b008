"""Simulation between processes, and the simulation distance (thesis, chapter 5).

`candidates` finds the pairs of states that matter, `factors` ranks them by their delays, and `dropping`
removes them in that order. `distance` and `relation` ask their questions of these three.
"""
