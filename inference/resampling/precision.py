"""How far a p-value from random draws may lie from the exact one."""

import math


def simulation_error(p_value: float, n_values: int) -> float:
    """The standard error of a share among `n_values`: the draws, and the data's own."""
    return math.sqrt(p_value * (1 - p_value) / n_values)
