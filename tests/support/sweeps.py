"""Running sweeps in tests."""

import csv
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

SLOW_SCRIPT = """
const n = 1
process P { for i in 0..n { state q[i] ~ exp(1 + 1 / (i + 1)); q[i] -> q[min(i + 1, n)] } }
size P
"""
"""It has n + 1 states, each with a delay of its own, so building it takes time in proportion to n."""

BRIEF, ENDLESS = 4000, 1_000_000


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def sizes_by_n(text):
    return {int(row["n"]): int(row["size P"]) if row["status"] == "ok" else row["notes"] for row in rows_of(text)}


@contextmanager
def started(*command, **options):
    """A Python module running in the background. It and its children do not outlive the block."""
    process = subprocess.Popen([sys.executable, "-m", *map(str, command)], text=True, **options)
    try:
        yield process
    finally:
        for child in descendants(process):
            kill(child)
        process.kill()
        process.communicate()


def started_sweep(*arguments, **options):
    return started("smplang", "sweep", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []


def kill(process):
    with suppress(psutil.NoSuchProcess):
        process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
