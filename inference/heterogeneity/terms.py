"""What can be measured of each unit, to cluster on or to describe the groups by."""

from dataclasses import dataclass
from typing import Literal

from inference.panels.panel import Variable
from inference.panels.variables import Current, Term, term_name, variable_of
from inference.specs import Column, Spec, Value

MomentName = Literal["variance", "std_dev", "skewness", "kurtosis"]


class Moment(Spec):
    """A moment of each unit's values. Its term is called `variance(COLUMN)` and so on."""

    moment: MomentName
    """As spreadsheets compute it for a sample. The `kurtosis` of a normal law is 0."""
    of: Term | None = None
    """In a regression's `profile`, by default the residuals, as in `std_dev(residual)`."""


class Coefficient(Spec):
    """A coefficient of each unit's regression that `terms` leaves out, such as `intercept`."""

    coefficient: Column


class Share(Spec):
    """The share of each unit's observations with one value of a column. Its term is `COLUMN = VALUE`."""

    share: Column
    value: Value


Measure = Term | Moment | Share | Coefficient


@dataclass(frozen=True)
class Statistic:
    """A measure as it is computed.

    Attributes:
        name: The term, as results call it.
        of: What it is taken of, in words; for a coefficient, its regressor.
        source: The values that it is taken of; `None` if they come from the regression.
    """

    name: str
    kind: Literal["mean", "share", "coefficient"] | MomentName
    of: str
    source: Variable | Share | None = None

    @classmethod
    def of_measure(cls, measure: Measure, field: str, outcome: Current | None) -> "Statistic":
        """Beside a regression's coefficients, a column's mean is called `mean(COLUMN)`."""
        match measure:
            case Coefficient():
                return cls(measure.coefficient, "coefficient", measure.coefficient)
            case Share():
                name = f"{measure.share} = {'blank' if measure.value is None else measure.value}"
                return cls(name, "share", name, measure)
            case Moment():
                source = None if measure.of is None else variable_of(measure.of, field, outcome)
                of = "residual" if measure.of is None else term_name(measure.of)
                return cls(f"{measure.moment}({of})", measure.moment, of, source)
        of = term_name(measure)
        return cls(of if outcome is None else f"mean({of})", "mean", of, variable_of(measure, field, outcome))

    def least_observations(self, n_regressors: int) -> int:
        """The fewest that give a unit's estimate."""
        own = {"variance": 2, "std_dev": 2, "skewness": 3, "kurtosis": 4}.get(self.kind, 1)
        return own if self.source else own + n_regressors - 1
