"""Weighted systems and processes, as immutable arrays."""
