"""Small pieces of the sentences in summaries, warnings and errors."""

from collections.abc import Sequence


def listed(items: Sequence[str], most: int = 5, total: int | None = None) -> str:
    """Join items as prose, naming at most `most` of the `total` that there are."""
    shown = list(items[:most])
    hidden = (len(items) if total is None else total) - len(shown)
    if hidden:
        shown.append(f"{hidden:,} more")
    return "".join(shown) if len(shown) < 2 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def quoted(names: Sequence[str], most: int = 5) -> str:
    """List users' names, each in quotes."""
    return listed([f"'{name}'" for name in names[:most]], most, len(names))


def counted(number: int, noun: str) -> str:
    """Return '1 unit' or '3 units'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_text(p_value: float) -> str:
    """Return 'p = 0.032' or 'p < 0.001'."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def level_text(alpha: float) -> str:
    """Return 'at the 5% level'."""
    return f"at the {100 * alpha:g}% level"


def number_text(value: float) -> str:
    """Round to three significant digits, without an exponent for everyday sizes."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def sizes_text(sizes: Sequence[int]) -> str:
    """Return '5 units each', '9, 4 and 2 units' or, for many groups, '2 to 9 units'."""
    if len(sizes) > 1 and min(sizes) == max(sizes):
        return f"{counted(sizes[0], 'unit')} each"
    if len(sizes) > 6:
        return f"{min(sizes):,} to {max(sizes):,} units"
    return f"{listed([f'{size:,}' for size in sizes], 6)} units"


def share_text(share: float) -> str:
    """Return '63%', with a decimal where rounding would make it pass for a half, for all or for nothing."""
    return f"{share:.1%}" if round(share, 2) in (0, 0.5, 1) and share not in (0, 0.5, 1) else f"{share:.0%}"


def value_text(column: str, value: str) -> str:
    """A column's value, with the column's name if it is a bare number or date: 'Deaths', but 'horizon 2'."""
    return value if any(map(str.isalpha, value)) else f"{column} {value}"
