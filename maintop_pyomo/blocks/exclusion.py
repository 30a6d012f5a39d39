"""The constraint that confines the bounding LP to one structure."""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, suggestion
from ..generators.sets import Sets
from ..generators.structures import Structure
from ..generators.terms import Terms
from .sums import total, weighted

FORMS = ("bounds", "row")


def exclude(
    model: pyo.ConcreteModel,
    sets: Sets,
    structure: int | Mapping[str, int] | Structure,
    form: str = "row",
) -> None:
    """Confine a bounding model to a structure, by number or head counts, in place of any before::

        sum over i, and k in D_i but not in D_gi, of p[i, k] == 0          (2.30)  exclusion

    As the p are nonnegative, ``form="bounds"`` says the same with an upper bound of 0 on each.
    """
    if form not in FORMS:
        raise InputError(f"exclusion: unknown form {form!r}{suggestion(form, FORMS)}")
    structure = structure if isinstance(structure, Structure) else sets.structure(structure)
    if model.component("excluded") is not None:
        barred = list(model.excluded.values())
    elif model.component("p") is not None and len(model.p) == len(sets.choices):
        p = list(model.p.values())
        barred = [p[column] for column in _barred_columns(sets, structure).tolist()]
    else:
        raise InputError("exclude takes the bounding model of these sets")

    model.del_component("exclusion")
    for variable, upper in getattr(model, "_bounds_before_exclusion", ()):
        variable.setub(upper)
    model._bounds_before_exclusion = []
    if form == "row":
        model.exclusion = pyo.Constraint(expr=total(barred) == 0 if barred else pyo.Constraint.Skip)
    else:
        model._bounds_before_exclusion = [(variable, variable.ub) for variable in barred]
        for variable in barred:
            variable.setub(0)


def add_excluded_decisions(model: pyo.ConcreteModel, sets: Sets, structure: Structure) -> None:
    """Extend the flows of one structure's model by the decisions that only others can make."""
    terms = Terms(sets.choices, _barred_columns(sets, structure))
    model.excluded = pyo.Var(pyo.Set(dimen=2, initialize=terms.keys), within=pyo.NonNegativeReals)
    excluded, leaving, entering = list(model.excluded.values()), terms.leaving, terms.entering
    for i in model.states:
        model.outflow[i] = model.outflow[i].expr + weighted(excluded, leaving[i])
        model.inflow[i] = model.inflow[i].expr + weighted(excluded, entering[i])


def _barred_columns(sets: Sets, structure: Structure) -> np.ndarray:
    return np.flatnonzero(~sets.choices.allows(structure))
