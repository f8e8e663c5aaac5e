"""How a request names a variable: a column, its logarithm, or its value in an earlier period."""

from pydantic import Field

from inference.panels.panel import Variable
from inference.specs import Column, Spec


class Logarithm(Spec):
    """A column's natural logarithm. Its term is called `log(COLUMN)`."""

    log: Column


class Lagged(Spec):
    """The value of an earlier period. Its term is called `lag_1(COLUMN)`, or `lag_1` if it is that of `y`."""

    lag: int = Field(ge=1, le=1_000_000)
    of: Column | Logarithm | None = None
    """By default `y`."""


Current = Column | Logarithm
Term = Column | Logarithm | Lagged


def term_name(term: Term) -> str:
    """What results and hypotheses call it."""
    match term:
        case Logarithm():
            return f"log({term.log})"
        case Lagged():
            return f"lag_{term.lag}" + ("" if term.of is None else f"({term_name(term.of)})")
    return term


def variable_of(term: Term, field: str, outcome: Current | None = None) -> Variable:
    """The panel's variable for a term in the spec's `field`. A lag without `of` needs the `outcome`."""
    match term:
        case Logarithm():
            return Variable(term.log, field, log=True)
        case Lagged() if term.of is not None:
            return variable_of(term.of, field)._replace(lag=term.lag)
        case Lagged():
            assert outcome is not None
            return variable_of(outcome, "y")._replace(lag=term.lag)
    return Variable(term, field)
