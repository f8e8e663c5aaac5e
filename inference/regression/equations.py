"""A request's panel and equation, with its terms worked out."""

from collections import Counter
from dataclasses import replace

from inference.core.errors import InputError
from inference.inputs import Inputs
from inference.panels.building import build_panel
from inference.panels.magnitude import require_safe_magnitude
from inference.panels.panel import Panel
from inference.regression.data import INTERCEPT, Equation
from inference.regression.expansion import Expansion
from inference.regression.request import RegressionSpec
from inference.regression.terms import name_of


def read_equation(inputs: Inputs, spec: RegressionSpec) -> tuple[Panel, Equation]:
    """The panel has a value for every variable of the equation."""
    panel = build_panel(inputs, spec, spec._sources)
    expansion = Expansion(panel, spec.y, inputs.limits)
    (outcome,) = expansion.variables(spec.y, "y").values()
    expanded = [(name_of(term), field, expansion.variables(term, field)) for term, field in spec._terms]
    named = [pair for _, _, variables in expanded for pair in variables.items()]
    for name, count in Counter(name for name, _ in set(named)).items():
        if count > 1:
            raise InputError(
                "same_column", f"Two terms are called '{name}'. Remove one, or rename a column.", "x"
            )
    equation = Equation(
        outcome_name=name_of(spec.y),
        outcome=outcome,
        terms=[INTERCEPT] * spec._has_intercept + [name for name, _ in named],
        regressors=[*[None] * spec._has_intercept, *(variable for _, variable in named)],
        n_common=sum(len(variables) for _, field, variables in expanded if field == "common"),
        estimator=spec.estimator,
        effects=spec.effects,
        weights=expansion.variables(spec.weights, "weights")[spec.weights] if spec.weights else None,
        families={name: list(variables) for name, _, variables in expanded if name not in variables},
    )
    if expansion.derived:
        panel = replace(panel, values={**panel.values, **expansion.derived})
    for variable in equation.variables:
        noun = "The term" if variable.is_derived else "Column"
        require_safe_magnitude(panel, panel.values[variable], f"{noun} '{variable.column}'")
    return panel, equation
