"""Prints, after `pytest bench`, how many times faster clce was than each peer in that run."""

import os

import pytest

# Idle BLAS threads spin for a while, on the cores that are being measured.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SECONDS: dict[str, float] = {}
ROWS: dict[str, list[tuple[str, str, str | None]]] = {}


def pytest_configure(config):
    config.option.randomly_reorganize = False  # The tables' rows come in the order of the runs.


@pytest.fixture
def measure(benchmark):
    """Times a call, and keeps its best round, divided by `per`, under `name`.

    `row` is (table, label) for a clce call, and `peer` names the timing to set it against.
    """

    def run(name, call, *, rounds, per=1, row=None, peer=None):
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(rounds > 1))
        SECONDS[name] = benchmark.stats.stats.min / per
        if row and (entry := (row[1], name.rsplit("/", 1)[0], peer)) not in ROWS.setdefault(
            row[0], []
        ):
            ROWS[row[0]].append(entry)
        return result

    return run


def describe(seconds: float | None, peer: float | None) -> str:
    if seconds is None:
        return ""
    return f"{1e3 * seconds:.4g} ms" + (f", {peer / seconds:.3g}x" if peer else "")


def pytest_terminal_summary(terminalreporter):
    import clce

    write = terminalreporter.write_line
    write(f"\n{clce.build_info()}\n")
    for name, seconds in SECONDS.items():
        if "/" not in name:
            write(f"{name}: {describe(seconds, None)}")
    for table, rows in ROWS.items():
        write(f"\n| {table} | two threads | one thread |\n|---|---|---|")
        for label, name, peer in rows:
            own = (SECONDS.get(f"{name}/{threads}") for threads in (2, 1))
            cells = [describe(seconds, SECONDS.get(peer)) for seconds in own]
            write(f"| {label} | {' | '.join(cells)} |")
