"""What a selective test must know of the noise in the estimates."""

from collections.abc import Callable
from dataclasses import dataclass

from inference.core.arrays import Floats
from inference.core.wald import Wald


@dataclass(frozen=True)
class Noise:
    """The G K estimates with their covariance, and a way to move the data that moves them.

    Attributes:
        direction: Turns weights w on the estimates into a change of every unit's s_i, shape (N, D). By
            default that is Cov(s_i, w'estimates), which leaves the rest of the data uncorrelated with them.
        response: The estimates then change by `response` w. By default it is their covariance.
        mixture: Whether the truncated law must allow for the covariance's degrees of freedom.
    """

    estimates: Wald
    direction: Callable[[Floats], Floats]
    response: Floats
    mixture: bool = False
