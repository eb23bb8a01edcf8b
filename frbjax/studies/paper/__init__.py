"""Luo, Lee, Lorimer & Zhang (2018), recomputed beside the published values."""

from collections.abc import Sequence

from frbjax.errors import InputError, suggest
from frbjax.progress import Progress, silent
from frbjax.studies.paper import burst_table, host_tables, luminosity_table
from frbjax.studies.paper.report import Report

__all__ = ["Report", "reproduce"]

PARTS = {
    "table2": host_tables.table_2,
    "lheg": host_tables.lheg_exclusion,
    "mock": luminosity_table.mock_recovery,
    "table3": luminosity_table.table_3,
    "tableb1": burst_table.table_b1,
}


def reproduce(parts: Sequence[str] = (), *, seed: int = 0, progress: Progress = silent) -> Report:
    """Recompute some of table2, lheg, mock, table3 and tableb1; by default all."""
    for name in parts:
        if name not in PARTS:
            raise InputError(f"The paper has no part '{name}'. {suggest(name, PARTS)}")
    sections = {}
    for name in parts or PARTS:
        progress(name, 0, None)
        sections[name] = PARTS[name](seed, progress)
    return Report(sections, seed)
