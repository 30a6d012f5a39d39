"""The relaxation, whose optimum no affordable staff and no policy can pass."""

from collections import defaultdict
from collections.abc import Mapping

import pyomo.environ as pyo

from ..edits.building import building
from ..generators.machine import Machine, Workforce
from ..generators.structures import named_structure
from ..problem.schema import Problem


def relaxation_model(problem: Problem, staff: Mapping[str, int] | None = None) -> pyo.ConcreteModel:
    """A small model whose optimum bounds E(n_0) for every affordable staff and every policy.

    It lists no states. Given a ``staff``, it is an LP for that staff alone, whatever it costs.
    """
    staff = None if staff is None else named_structure(problem, staff).staff
    return relaxation(Machine(problem), Workforce(problem, staff), staff)


@building()
def relaxation(
    machine: Machine, workforce: Workforce, staff: Mapping[str, int] | None = None
) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name="relaxation")
    add_people(model, machine, workforce)
    add_machine(model, machine)
    if staff is None:
        add_hiring(model, workforce)
    else:
        model.headcount.domain = pyo.NonNegativeReals
        for y, people in staff.items():
            model.headcount[y].bounds = people, people
    model.objective = pyo.Objective(expr=model.operating, sense=pyo.maximize)
    return model


def add_people(block: pyo.Block, machine: Machine, workforce: Workforce) -> None:
    """The work that arises gets done, by people who are there on average.

    A crew of kind c does one task at the rate mu_c, and has u_cy members of specialty y. Task m
    arises at the rate d_m per operating machine::

        work[m]:    sum over c doing m of mu_c at_work[c] == d_m operating
        people[y]:  sum over c of u_cy at_work[c] <= headcount[y]
    """
    fleet, crews = machine.problem.machines, dict(enumerate(workforce.crews, 1))
    doing, members = defaultdict(list), defaultdict(list)
    for c, crew in crews.items():
        doing[machine.tasks[crew.task]].append(c)
        for y, u in crew.members:
            members[y].append((c, u))
    block.tasks = pyo.Set(initialize=machine.tasks)
    block.specialties = pyo.Set(initialize=list(workforce.wage))
    block.crews = pyo.Set(initialize=list(crews))
    block.crews_doing = pyo.Set(block.tasks, initialize=dict(doing))
    block.rate = pyo.Param(
        block.crews, initialize={c: crew.rate / machine.rate_scale for c, crew in crews.items()}
    )
    block.demand = pyo.Param(
        block.tasks, initialize=dict(zip(machine.tasks, machine.demand, strict=True))
    )
    block.operating = pyo.Var(bounds=(0, fleet))
    block.at_work = pyo.Var(block.crews, bounds=(0, fleet))
    block.headcount = pyo.Var(
        block.specialties,
        within=pyo.NonNegativeIntegers,
        bounds=lambda _, y: (0, workforce.most[y]),
    )

    @block.Constraint(block.tasks)
    def work(block: pyo.Block, m: str) -> pyo.Constraint:
        done = sum(block.rate[c] * block.at_work[c] for c in block.crews_doing[m])
        return done == block.demand[m] * block.operating

    @block.Constraint(block.specialties)
    def people(block: pyo.Block, y: str) -> pyo.Constraint:
        return sum(u * block.at_work[c] for c, u in members[y]) <= block.headcount[y]


def add_machine(block: pyo.Block, machine: Machine) -> None:
    """Machines flow through the stations, and a job has at most one crew."""
    fleet, tasks = machine.problem.machines, machine.tasks
    speeds = {m: sorted({block.rate[c] for c in block.crews_doing[m]}) for m in tasks}
    leaving, entering, stations_of = defaultdict(list), defaultdict(list), defaultdict(list)
    for (z, m), to in machine.target.items():
        leaving[z].append((z, tasks[m]))
        entering[to].append((z, tasks[m]))
        stations_of[tasks[m]].append(z)
    block.stations = pyo.Set(initialize=list(leaving))
    block.jobs = pyo.Set(dimen=2, initialize=[(z, tasks[m]) for z, m in machine.target])
    block.paces = pyo.Set(dimen=2, initialize=[(m, mu) for m in stations_of for mu in speeds[m]])
    block.machines = pyo.Var(block.stations, bounds=(0, fleet))
    block.working = pyo.Var(
        [(z, m, mu) for z, m in block.jobs for mu in speeds[m]], bounds=(0, fleet)
    )

    def flow(jobs: list[tuple[int, str]]) -> pyo.Expression:
        return sum(mu * block.working[z, m, mu] for z, m in jobs for mu in speeds[m])

    @block.Constraint(block.stations)
    def balance(block: pyo.Block, z: int) -> pyo.Constraint:
        return flow(leaving[z]) == machine.entering[z] * block.operating + flow(entering[z])

    @block.Constraint(block.jobs)
    def one_crew(block: pyo.Block, z: int, m: str) -> pyo.Constraint:
        return sum(block.working[z, m, mu] for mu in speeds[m]) <= block.machines[z]

    @block.Constraint(block.paces)
    def crewed(block: pyo.Block, m: str, mu: float) -> pyo.Constraint:
        crews = (c for c in block.crews_doing[m] if block.rate[c] == mu)
        return sum(block.working[z, m, mu] for z in stations_of[m]) == sum(
            block.at_work[c] for c in crews
        )

    block.elsewhere = pyo.Var(bounds=(0, fleet))
    block.normalisation = pyo.Constraint(
        expr=block.operating + sum(block.machines.values()) + block.elsewhere == fleet
    )
    downtime = machine.downtime([speeds[m][-1] for m in tasks])
    block.cycle = pyo.Constraint(expr=(1 + downtime) * block.operating <= fleet)


def add_hiring(block: pyo.Block, workforce: Workforce) -> None:
    """The budget and, without cross-training, rules 2 and 3 of section 2.2."""
    problem = workforce.problem
    payroll = sum(wage * block.headcount[y] for y, wage in workforce.wage.items())
    block.budget = pyo.Constraint(expr=payroll <= problem.budget)
    if problem.cross_training:
        return
    block.employed = pyo.Var(block.specialties, within=pyo.Binary)

    @block.Constraint(block.tasks)
    def one_specialty(block: pyo.Block, m: str) -> pyo.Constraint:
        return sum(block.employed[y] for y in block.specialties if m in workforce.skills[y]) <= 1

    @block.Constraint(block.specialties)
    def fewest(block: pyo.Block, y: str) -> pyo.Constraint:
        return block.headcount[y] >= workforce.least[y] * block.employed[y]

    @block.Constraint(block.specialties)
    def most(block: pyo.Block, y: str) -> pyo.Constraint:
        return block.headcount[y] <= workforce.most[y] * block.employed[y]
