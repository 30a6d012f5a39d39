"""Seeded edits in Pyomo's linear idioms. They are plain Pyomo, so they run on any model too."""

import math
import random

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

NO_LIMITS = (None, math.inf, 1e20, 1e30)
NAMES = ("x", "eels", "E", "e2", "free", "st", "a b", "über", "infra", "End", "bin", "rhs")


class Writer:
    def __init__(self, block, seed, whole):
        self.block, self.random, self.whole, self.count = block, random.Random(seed), whole, 0
        self.later = []
        self.pick = lambda *choices: self.random.choice(choices)
        self.homes = [block, self.add(pyo.Block(), block), self.add(pyo.Block([1, 2]), block)[2]]
        self.off = self.add(pyo.Block(), block)
        self.off.inner = pyo.Block()
        self.own = [self.variable() for _ in range(4)]
        self.measures = [block.operating, block.at_least[2], block.needing["engine"], block.mass]
        self.measures += [block.probability[3], block.p[1, 1], block.busy["generalist"] / 3]

    def add(self, component, home=None):
        home, self.count = self.pick(*self.homes) if home is None else home, self.count + 1
        name = self.pick(*NAMES)
        home.add_component(name + str(self.count) * hasattr(home, name), component)
        return component

    def number(self, value=None):
        """A constant, in one of its guises."""
        value = self.pick(-1.5, -1, -0.25, 0.5, 1, 2) if value is None else value
        guise = self.random.randrange(9)
        if guise == 0:
            return np.float64(value)
        if guise == 1:
            return self.add(pyo.Param(initialize=value))
        if guise in (2, 3):
            parameter = self.add(pyo.Param([7], initialize=99, mutable=True))[7]
            self.later.append(lambda: parameter.set_value(value))
            return parameter if guise == 2 else (2 * parameter + 1) / 2 - pyo.exp(0 * parameter) / 2
        return value

    def factor(self):
        if self.random.random() < 0.8:
            return self.number()
        fixed = self.add(pyo.Var(within=self.pick(pyo.Reals, pyo.Binary), bounds=(0, 1)))
        fixed.fix(self.pick(0, 1) if fixed.is_binary() else 0.75)
        return self.pick(fixed, fixed * fixed, 1 - fixed)

    def variable(self):
        """One whose bounds lie within -2 and 2, or whose rows hold it there."""
        domains = [pyo.Reals, pyo.NonNegativeReals, pyo.NonPositiveReals, pyo.UnitInterval]
        domain = self.pick(
            *domains, *[pyo.Binary, pyo.Integers, pyo.NonNegativeIntegers] * self.whole
        )
        home = self.pick(*self.homes, self.off, self.off.inner)
        variable = self.pick(
            lambda: self.add(pyo.Var(within=domain), home),
            lambda: self.add(pyo.Var(["a", "b c"], within=domain), home)["a"],
            lambda: self.add(pyo.Var(pyo.Any, dense=False, within=domain), home)[3.5],
            lambda: self.add(pyo.VarList(within=domain), home).add(),
        )()
        if self.random.random() < 0.5:
            variable.bounds = self.number(self.pick(-2, -0.5, 0)), self.number(self.pick(0, 1.5, 2))
        else:
            variable.setub(limit := self.pick(*NO_LIMITS))
            variable.setlb(limit and -limit)
            self.add(pyo.Constraint(expr=(-2, variable, 2)))
        return variable

    def term(self, depth):
        x, y = (self.pick(*self.own, *self.measures) for _ in range(2))
        if depth and self.random.random() < 0.4:
            x = self.linear(depth - 1)
        a, b = self.random.sample(self.own, 2)
        return self.pick(
            lambda: x,
            lambda: -x,
            lambda: self.factor() * x,
            lambda: x * self.factor() + self.factor(),
            lambda: x / self.number(),
            lambda: self.number() * (x - y + 0.25),
            lambda: x - x + 0 * y + a**1,
            lambda: self.add(pyo.Expression(expr=x + self.number())),
            lambda: self.add(pyo.Expression([1], rule=lambda *_: x - y))[1],
            lambda: LinearExpression(constant=0.5, linear_coefs=[2, -0.5], linear_vars=[a, b]),
            lambda: np.dot(np.array([1, -2]), np.array([a, b], dtype=object)),
            lambda: np.float32(0.5) * a + np.int64(2) * b - a,
            lambda: pyo.sum_product({1: 0.5, 2: -1}, {1: a, 2: b}, index=[1, 2]),
            lambda: self.add(pyo.Reference([a, b]))[1],
            lambda: self.shared(a + b),
            lambda: self.rare * x,
        )()

    def shared(self, start):
        """Sums that grow from the same one share its list of terms."""
        _ = start + 5 * self.own[0]
        return self.pick(start, start - self.own[1])

    def linear(self, depth=1):
        terms = [self.term(depth) for _ in range(self.random.randint(1, 3))]
        return self.pick(sum, pyo.quicksum)([*terms, 0.5 * self.pick(*self.own)])

    def relation(self):
        body, room, none = self.linear(), self.pick(0.5, 1.5, 3), self.pick(*NO_LIMITS)
        least, most = self.number(-room), self.number(room)
        return self.pick(
            lambda: body <= most,
            lambda: most >= body,
            lambda: body + room >= self.linear(0),
            lambda: body == self.add(pyo.Var(bounds=(least, most))),
            lambda: (body, self.add(pyo.Var(bounds=(least, None)))),
            lambda: (least, body, most),
            lambda: (least, body, none),
            lambda: (none and -none, body, most),
            lambda: pyo.inequality(least, body, most),
            lambda: (self.rare - room, body, most),
            lambda: body - 1e30 <= 0,
            lambda: (0.25, body - self.add(pyo.Var()), 0.25),
        )()

    def constraint(self):
        block, relation, never = self.block, self.relation(), self.block.operating >= 9
        rules = {1: pyo.Constraint.Skip, 2: relation, 3: pyo.Constraint.Feasible, 4: never}
        self.pick(
            lambda: self.add(pyo.Constraint(expr=relation)),
            lambda: self.add(pyo.ConstraintList()).add(relation),
            lambda: self.add(pyo.Constraint(list(rules), rule=lambda _, n: rules[n]))[
                4
            ].deactivate(),
            lambda: self.add(pyo.Constraint(expr=never)).set_value(relation),
            lambda: block.del_component(self.add(pyo.Constraint(expr=never), block)),
            lambda: self.add(pyo.Constraint(expr=never), self.pick(self.off, self.off.inner)),
        )()


def random_edit(seed, whole=False):
    def edit(block):
        writer = Writer(block, seed, whole)
        # A probability that is fixed is a constant, even in a product or a limit.
        writer.rare = 0.5
        if writer.random.random() < 0.3:
            block.balance.deactivate()
            block.p[2, 1].fix(0.125)
            writer.rare = block.p[2, 1]
        for _ in range(writer.random.randint(1, 4)):
            writer.constraint()
        writer.add(pyo.Var(within=pyo.Binary, bounds=(2, 1)), writer.pick(block, writer.off))
        block.reward.set_value(writer.linear() + block.operating)
        writer.off.deactivate()
        for change in writer.later:
            change()

    return edit
