"""What the analyses of two forecasts have in common."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from inference.core.limits import Limits
from inference.core.progress import Progress
from inference.forecasts.differentials import Differentials, build_differentials
from inference.inputs import Inputs
from inference.scoring.choosing import read_sample
from inference.scoring.specs import ForecastSpec


class PairAnalysis(ForecastSpec):
    """It works on the differentials alone, so a guided job can give it those that it has already formed."""

    @property
    def _takes_spells(self) -> bool:
        return True

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], Any]:
        data = build_differentials(read_sample(inputs, self), on_wins=self.compare == "wins")
        return self._prepare_on(data, inputs.limits)

    @abstractmethod
    def _prepare_on(self, data: Differentials, limits: Limits) -> Callable[[Progress], Any]:
        """Make every check that needs no heavy computing, and return the computation."""
