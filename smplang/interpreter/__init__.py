"""From the syntax tree to results: names, constants, families, and a function for each statement."""
