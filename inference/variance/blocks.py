"""Working through the units in blocks, to keep the memory small."""

from collections.abc import Iterator

from inference.core.progress import Progress, ignore_progress

_BLOCK_CELLS = 2**17


def unit_blocks(n_units: int, cells_per_unit: int, progress: Progress = ignore_progress) -> Iterator[slice]:
    """Slices that cover the units. Progress is reported before each."""
    step = max(1, _BLOCK_CELLS // cells_per_unit)
    for start in range(0, n_units, step):
        progress(start / n_units)
        yield slice(start, start + step)
