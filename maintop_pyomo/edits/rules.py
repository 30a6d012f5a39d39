"""What an edit must leave behind: a linear program over the same probabilities."""

from collections.abc import Iterator
from difflib import get_close_matches
from inspect import iscoroutine, isgenerator
from math import isfinite
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import NumericExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn

from ..errors import MaintopError

_KEPT = ("p", "states", "outflow", "inflow")
_RESERVED = (
    "objective", "normalisation", "exclusion", "excluded", "share", "share_is_mass",
    "scaled_limits", "dual",
)  # fmt: skip
_LINEAR_KINDS = (
    pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf,
    pyo.Block, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck,
)  # fmt: skip


class Fault(NamedTuple):
    name: str
    """The component to blame, if there is one."""
    cause: str
    call: str = ""
    """The method whose call is the likely culprit, rather than the component's definition."""


class Rules:
    """Made before an edit runs, to tell what it changed."""

    def __init__(self, block: pyo.Block) -> None:
        self._block, self._flows, self._attributes = block, _flows(block), dict(vars(block))

    def faults(self, returned: object) -> Iterator[Fault]:
        """Only the first counts: each check relies on those before it."""
        yield from self._lost_work(returned)
        yield from self._components()
        yield from self._variables()
        yield from self._algebra()

    def balance_edited(self) -> bool:
        now = _flows(self._block)
        return list(map(id, now)) != list(map(id, self._flows))

    def _lost_work(self, returned: object) -> Iterator[Fault]:
        """Slips that Pyomo lets pass, after which the edit would do nothing."""
        if isgenerator(returned) or iscoroutine(returned):
            returned.close()
            yield Fault("", "the edit must be a plain function, without yield or async")
        if isinstance(returned, RelationalExpression | NumericExpression):
            yield Fault("", "the edit returns an expression; add a Constraint or set block.reward")
        for name, value in vars(self._block).items():
            if name in self._attributes:
                continue
            if isinstance(value, RelationalExpression):
                yield Fault(name, f"{name} is a bare comparison; write pyo.Constraint(expr=...)")
            misspelt = get_close_matches(name.lower(), ["reward"], cutoff=0.8)
            if misspelt and isinstance(value, NumericExpression):
                yield Fault(name, f"{name} is not maximised; did you mean 'reward'?")

    def _components(self) -> Iterator[Fault]:
        block = self._block
        for name in _KEPT:
            if block.component(name) is not self._attributes.get(name):
                yield Fault(name, f"{name} cannot be replaced or deleted")
        if not block.active:
            yield Fault(
                "", "the block cannot be deactivated; add an infeasible constraint", "deactivate"
            )
        for objective in block.component_objects(pyo.Objective, active=True):
            name = objective.local_name
            yield Fault(name, f"{name} is an Objective; set block.reward, which is maximised")
        for name in _RESERVED:
            if hasattr(block, name) and not (name == "dual" and isinstance(block.dual, pyo.Suffix)):
                yield Fault(name, f"the name {name} is reserved; choose another")
        for component in block.component_objects(active=True):
            if component.ctype not in _LINEAR_KINDS:
                name, kind = component.local_name, component.ctype.__name__
                yield Fault(name, f"{name} is a {kind}, which has no place in an LP")
        if not isinstance(block.component("reward"), pyo.Expression) or block.reward.is_indexed():
            yield Fault("reward", "reward must stay one Expression; use block.reward = ...")
        balance = block.component("balance")
        if balance is not None and balance.ctype is not pyo.Constraint:
            yield Fault(
                "balance", "the name balance belongs to the balance equations; choose another"
            )

    def _variables(self) -> Iterator[Fault]:
        for variable in self._block.component_data_objects(pyo.Var):
            try:
                lower, _ = (variable.value,) * 2 if variable.fixed else variable.bounds
            except Exception as error:
                yield self._about(variable, f"has a bound that is not a number: {gist(error)}")
                return
            if variable.fixed and (lower is None or not isfinite(lower)):
                yield self._about(variable, "is fixed but has no finite value", "fix")
            if not variable.fixed and not variable.is_continuous():
                yield self._about(variable, "is an integer variable; an edit must be an LP")
            if variable.parent_component() is self._block.component("p") and (
                lower is None or lower < 0
            ):
                yield self._about(variable, "is a probability, and cannot be negative")

    def _algebra(self) -> Iterator[Fault]:
        block = self._block
        variables = set(map(id, block.component_data_objects(pyo.Var)))
        ours = None if self.balance_edited() else block.component("balance")
        for component in (block.reward, *block.component_data_objects(pyo.Constraint, active=True)):
            if component.parent_component() is ours:
                continue
            try:
                if component is block.reward:
                    body = block.reward.expr + 0
                else:
                    _, body, _ = component.to_bounded_expression(evaluate_bounds=True)
                form = generate_standard_repn(body, quadratic=False)
                finite = all(map(isfinite, (form.constant, *form.linear_coefs)))
            except Exception as error:
                yield self._about(component, f"is not linear algebra: {gist(error)}")
                return
            if not form.is_linear():
                yield self._about(component, "is not linear, and an edit must be")
            if not finite:
                yield self._about(component, "has a coefficient that is not finite")
            if not variables.issuperset(map(id, form.linear_vars)):
                yield self._about(component, "uses a variable that is not on this block")

    def _about(self, component: Any, cause: str, call: str = "") -> Fault:
        name = component.getname(fully_qualified=True, relative_to=self._block)
        return Fault(name, f"{name} {cause}", call)


def _flows(block: pyo.Block) -> list[Any]:
    if block.component("outflow") is None:  # as in the master of column generation
        return []
    balance = block.component("balance")
    rows = [row for row in balance.values() if row.active] if balance is not None else []
    return [part.expr for part in (*rows, *block.outflow.values(), *block.inflow.values())]


def gist(error: BaseException) -> str:
    if isinstance(error, MaintopError):
        return str(error)
    text = str(error.args[0] if isinstance(error, KeyError) and error.args else error)
    text = " ".join(text.partition("\n\n")[0].split())
    # Pyomo quotes whole expressions, which here run to thousands of terms.
    text = text if len(text) < 300 else f"{text[:150]} ... {text[-150:]}"
    return type(error).__name__ + (f": {text}" if text else "")
