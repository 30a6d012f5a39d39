"""The concurrent LP, which holds every structure at once."""

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..generators.sets import Sets
from .edits import Edit, EditLike
from .fleet import add_fleet, building
from .sums import total


@building()
def concurrent_model(
    sets: Sets, edit: EditLike | None = None, *, measures: bool = True
) -> pyo.ConcreteModel:
    """The concurrent LP. Block ``structure[g]`` holds p_gik as ``p[i, k]``::

        maximise    sum over g of reward                                   (2.21)  objective
        subject to  outflow[i] == inflow[i]   for each g, i = 1, ..., I-1  (2.22)  balance
                    sum over g, i, k of p[i, k] == 1                       (2.23)  normalisation
                    p[i, k] >= 0                                           (2.24)

    ``measures=False`` leaves out the named expressions that only edits use.
    """
    sets.sizes.check("concurrent")
    change = Edit.of(edit)
    model = pyo.ConcreteModel(name="concurrent")
    model.structures = pyo.Set(initialize=[structure.number for structure in sets.candidates])
    model.structure = pyo.Block(model.structures)
    for structure in sets.candidates:
        block = model.structure[structure.number]
        add_fleet(block, sets, sets.terms(structure), change, measures)
        if change:
            scale_by_share(block)

    blocks = list(model.structure.values())
    model.normalisation = pyo.Constraint(expr=total([p for b in blocks for p in b.p.values()]) == 1)
    model.objective = pyo.Objective(expr=sum(b.reward for b in blocks), sense=pyo.maximize)
    return model


def scale_by_share(block: pyo.Block) -> None:
    """Multiply every constant of an edited block by the structure's share of the probability::

        share == sum over i, k of p[i, k]                                  share_is_mass
        a x <= b            becomes   a x <= b share
        l <= x <= u         becomes   l share <= x <= u share              scaled_limits
        reward = c x + d    becomes   c x + d share

    The block is then a cone: its own LP, scaled. So a structure out of use meets its constraints
    at 0, a blend can never beat its best part, and every vertex has a single structure.
    """
    constraints = list(block.component_data_objects(pyo.Constraint, active=True))
    variables = list(block.component_data_objects(pyo.Var))
    block.share = share = pyo.Var(within=pyo.NonNegativeReals)
    block.share_is_mass = pyo.Constraint(expr=share == total(list(block.p.values())))
    limits = {}

    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        constant = _constant(body)
        if constant == 0 and not lower and not upper:
            continue
        linear = body - constant
        if lower is not None and lower == upper:
            constraint.set_value(linear - (lower - constant) * share == 0)
        elif upper is None and lower is not None:
            constraint.set_value(linear - (lower - constant) * share >= 0)
        elif upper is not None:
            constraint.set_value(linear - (upper - constant) * share <= 0)
            if lower is not None:
                limits[_name(constraint, block), "lower"] = linear - (lower - constant) * share >= 0

    for variable in variables:
        lower, upper = variable.bounds
        if not variable.fixed and (lower or upper):
            variable.domain = pyo.Reals
            variable.bounds = (
                0 if lower is not None and lower >= 0 else None,
                0 if upper is not None and upper <= 0 else None,
            )
            if lower:
                limits[_name(variable, block), "lower"] = variable - lower * share >= 0
            if upper:
                limits[_name(variable, block), "upper"] = variable - upper * share <= 0
    block.scaled_limits = pyo.Constraint(list(limits), rule=lambda _, *key: limits[key])

    if constant := _constant(block.reward):
        block.reward = block.reward.expr - constant + constant * share


def _constant(expression: pyo.Expression) -> float:
    return generate_standard_repn(expression, quadratic=False).constant


def _name(component: pyo.Component, block: pyo.Block) -> str:
    return component.getname(fully_qualified=True, relative_to=block)
