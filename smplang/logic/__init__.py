"""Formulas and words, as data."""
