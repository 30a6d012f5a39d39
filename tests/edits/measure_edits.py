"""Seeded random edits over the named measures, with limits that bind."""

import random

import pyomo.environ as pyo

import maintop_pyomo as mt


def measures(problem, draw):
    """Functions of a block, each of which gives one measure."""
    task, other = draw.sample(list(problem.tasks), 2)
    y, n = draw.choice(list(problem.specialties)), draw.randint(1, problem.machines)
    state = draw.randint(1, 6)
    found = [
        lambda b: b.operating,
        lambda b: b.sortie_rate / 10,
        lambda b: b.at_least[n],
        lambda b: b.needing[task],
        lambda b: b.waiting[other],
        lambda b: b.in_work[other],
        lambda b: b.busy[y] / max(b.headcount[y], 1) + 0.1 * b.mass,
        lambda b: b.probability[state],
        lambda b: b.expectation(lambda s: s.needing[task] ** 2 * (s.operating < n)),
        lambda b: b.expectation(lambda s: max(map(len, s.pending), default=0)),
    ]
    if problem.cross_training:
        found += [
            lambda b: sum(b.cross_training.assist["helper", m] for m in b.tasks) + 0.1 * b.mass,
            lambda b: b.cross_training.lead[y, task] + b.in_work[other],
        ] * 2
    if problem.operation.formations:
        size = problem.groups[-1].size
        found += [lambda b: b.formations.waiting, lambda b: b.formations.operations[size]]
    return found


def random_edit(sets, seed):
    """Limits, soft limits, squares and bans. Some structures can meet them, as a rule."""
    draw, problem = random.Random(seed), sets.problem
    chosen = draw.sample(measures(problem, draw), draw.randint(1, 3))
    signs = [draw.choice([-1, 1]) for _ in chosen]
    staff = draw.choice(sets.candidates).staff
    usual, pushed = (_values(sets, staff, chosen, signs, weight) for weight in (0, 3))
    share = draw.choice([0.2, 0.5, 0.9, 1.2])
    limits = [a + share * (b - a) + 1e-4 * s for a, b, s in zip(usual, pushed, signs, strict=True)]
    kinds = [draw.choice(["cap", "cap", "cap", "soft", "square", "equal"]) for _ in chosen]
    ban, task = draw.choice("--tjp") if sets.idling else "-", draw.choice(list(problem.tasks))
    scale, wage = draw.choice([1, 1, 1, 1e-3, 1e4]), draw.choice([0, 0, 0.002])

    def edit(block):
        block.limits, reward = pyo.ConstraintList(), block.operating - wage * block.cost
        block.excess = pyo.Var(range(len(chosen)), bounds=(0, 0.3))
        for n, (measure, sign, limit) in enumerate(zip(chosen, signs, limits, strict=True)):
            excess = sign * (measure(block) - limit)
            if kinds[n] == "square":
                reward -= 5 * excess**2
            elif kinds[n] == "equal":
                block.limits.add((-1e-3, excess, 0))
            else:
                block.limits.add(excess <= (block.excess[n] if kinds[n] == "soft" else 0))
                reward -= 1.5 * block.excess[n]
        block.reward = scale * reward
        if ban == "t":
            block.forbid(task, when=lambda s: s.operating >= 1 and s.needing[task] < 2)
        elif ban == "j":
            block.forbid(lambda job: job.task == task and len(job.pending) > 1)
        elif ban == "p":
            block.forbid(lambda job: job.task == task and job.people[next(iter(staff))] > 0)

    return edit, scale


def _values(sets, staff, chosen, signs, weight):
    """The measures at the optimum, if each is charged for with this weight."""

    def charged(block):
        block.x = pyo.Var(range(len(chosen)))
        block.link = pyo.Constraint(block.x.index_set(), rule=lambda b, n: b.x[n] == chosen[n](b))
        block.reward -= weight * sum(sign * block.x[n] for n, sign in enumerate(signs))

    return mt.solve(sets, "separate", staff=staff, edit=charged).reduced_costs.loc["x", "value"]
