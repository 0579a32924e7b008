"""Runs a script once for each combination of constants, in local processes or on a Dask cluster."""
