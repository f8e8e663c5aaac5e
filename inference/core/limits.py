"""Size limits, checked before the memory or the time is spent."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What one table or analysis may ask for.

    Attributes:
        max_upload_bytes: A file's size, after decompression too.
        max_cells: Cells of a table, and of the units x periods x values panel that it spans.
        max_groups: Groups to be found from the data.
        max_starts: Random starts of the clustering.
    """

    max_upload_bytes: int = 256 * 2**20
    max_cells: int = 50_000_000
    max_groups: int = 20
    max_starts: int = 10_000


DEFAULT_LIMITS = Limits()
