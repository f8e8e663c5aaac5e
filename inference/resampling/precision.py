"""How far a p-value from random draws may lie from the exact one."""

import math


def simulation_error(p_value: float, n_values: int) -> float:
    """The standard error of a share among `n_values`: the draws, and the data's own."""
    return math.sqrt(p_value * (1 - p_value) / n_values)


def combined_simulation_error(least: float, p_value: float, n_values: int) -> float:
    """That of a p-value made from the `least` of several, which passes on that one's error enlarged.

    The several count as k independent ones, with 1 - p = (1 - least)^k.
    """
    if p_value == 1:
        return 0.0
    slope = math.log1p(-p_value) / math.log1p(-least) * (1 - p_value) / (1 - least)
    return max(slope * simulation_error(least, n_values), simulation_error(p_value, n_values))
