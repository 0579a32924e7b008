"""The algorithms: plain functions over models, with no syntax, terminal or global setting."""
