"""How a request names a regression's variables. They nest, and are data: no formula is ever evaluated."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator, Field

from inference.specs import Column, Spec

_DEEPEST = 5  # each difference or product doubles the work


class LogOf(Spec):
    """A natural logarithm. Its term is called `log(V)`."""

    log: "Nested"


class LagOf(Spec):
    """The value of an earlier period. Its term is called `lag_1(V)`, or `lag_1` if it is that of `y`."""

    lag: int = Field(ge=1, le=1_000_000)
    of: "Nested | None" = None
    """By default `y`."""


class Difference(Spec):
    """The change since an earlier period. Its term is called `diff_1(V)`."""

    diff: int = Field(ge=1, le=1_000_000)
    of: "Nested"


class Product(Spec):
    """An interaction, or a square. Its term is called `A:B`."""

    product: "list[Nested]" = Field(min_length=2, max_length=3)


class FactorOf(Spec):
    """A dummy for each of a column's values but the base. Their terms are called `COLUMN=VALUE`."""

    factor: Column
    base: Column | int | None = None
    """The value without a dummy; by default the first in sorted order."""


Nested = Column | LogOf | LagOf | Difference | Product | FactorOf
for _model in (LogOf, LagOf, Difference, Product):
    _model.model_rebuild()


def _not_too_deep(given: object) -> object:
    level = [given]
    for _ in range(_DEEPEST + 1):
        inner = [value for item in level if isinstance(item, dict) for value in item.values()]
        level = [part for item in inner for part in (item if isinstance(item, list) else [item])]
    if level:
        raise ValueError(f"a variable may nest at most {_DEEPEST} deep; work part of it out in the table")
    return given


Term = Annotated[Nested, BeforeValidator(_not_too_deep)]


def name_of(term: Nested) -> str:
    """What results and hypotheses call it. A factor's name stands for all its dummies."""
    match term:
        case LogOf():
            return f"log({name_of(term.log)})"
        case LagOf():
            return f"lag_{term.lag}" + ("" if term.of is None else f"({name_of(term.of)})")
        case Difference():
            return f"diff_{term.diff}({name_of(term.of)})"
        case Product():
            return ":".join(map(name_of, term.product))
        case FactorOf():
            return term.factor
    return term


def parts_of(term: Nested) -> Iterator[Nested]:
    """The term, and all that is nested in it."""
    yield term
    match term:
        case LogOf(log=inner) | LagOf(of=inner) | Difference(of=inner) if inner is not None:
            yield from parts_of(inner)
        case Product():
            for factor in term.product:
                yield from parts_of(factor)
