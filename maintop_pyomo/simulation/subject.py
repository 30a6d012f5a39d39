"""What a simulation tests: a staff and a policy, with the values that the model gives them."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import limits
from ..errors import InputError, LimitError
from ..generators.sets import check_problem, generate
from ..generators.structures import named_structure
from ..markov.evaluation import chain_of, long_run
from ..markov.policy import Policy, greedy_policy
from ..methods.solve import solve
from ..problem.schema import Problem
from ..results.result import Result
from ..results.solution import Solution
from ..watch import Progress


class Subject(NamedTuple):
    problem: Problem
    staff: dict[str, int]
    policy: Policy | None
    """None for greedy work, which needs no table."""
    model: Solution | None
    notes: list[str]

    @property
    def reduced(self) -> bool:
        """Whether the policy or the model's values come from a reduced network."""
        policy = self.model.policy if self.model else self.policy
        return policy is not None and policy.space.network.reduced

    def model_values(self) -> dict[str, float]:
        if self.model is None:
            return {}
        space, tasks = self.model.policy.space, self.model.tasks()
        by_band = space.by_band(self.model.probabilities)
        return {
            "operating": by_band @ space.bands.operating,
            "sortie_rate": by_band @ space.sortie_rates,
            "waiting_for_companions": by_band @ space.waiting,
            **self.model.utilisation()["utilisation"].add_prefix("utilisation."),
            **tasks["waiting"].add_prefix("waiting."),
            **tasks["in_work"].add_prefix("in_work."),
        }


def subject_of(
    source: Problem | Result, staff: Mapping[str, int] | None, greedy: bool, progress: Progress
) -> Subject:
    if not isinstance(source, Result):
        check_problem(source)
        if greedy and staff is not None:
            return _greedy(source, named_structure(source, staff).staff, [], progress)
        source = solve(source, mode="speed", staff=staff, progress=progress)
    elif staff is not None:
        raise InputError(
            "staff: a result is simulated with its best structure; "
            "to name another staff, simulate result.problem"
        )
    if source.best is None:
        raise InputError(f"this result has no structure, since the solve is {source.status}")
    source._refuse_changed("simulate")
    notes = []
    if source.status != "optimal":
        notes.append(f"The solve was {source.status}, so this structure is only the best so far.")
    if not greedy:
        return _solved(source, notes)
    if source.edited:
        notes.append("The edit chose the structure, but greedy work does not obey it.")
    if "decisions" in source.changed:
        notes.append("Greedy work may make decisions that were dropped from the table.")
    return _greedy(source.problem, dict(source.best.staff), notes, progress)


def _solved(result: Result, notes: list[str]) -> Subject:
    policy, model = result._solved.policy, result._solution
    if result.edited or result.changed:
        # An edit or dropped decisions may have split the chain by idling.
        probabilities, classes = long_run(chain_of(policy), result._solved.probabilities)
        model = Solution(policy, probabilities) if classes == 1 else None
        if classes > 1:
            notes.append(
                f"The policy splits the states into {classes} closed classes, so the model has no "
                "single value. Each replication starts with every machine ready, and stays in the "
                "class that it first enters."
            )
    if policy.state is not None:
        notes.append("The policy chooses at random in some states, and so does the simulation.")
    return Subject(result.problem, dict(policy.book.staff), policy, model, notes)


def _greedy(
    problem: Problem, staff: dict[str, int], notes: list[str], progress: Progress
) -> Subject:
    progress("evaluating the greedy policy")
    model = _evaluated_greedy(problem, staff)
    if model is None:
        notes.append("The model is too large to evaluate the greedy policy, so it gives no values.")
    return Subject(problem, staff, None, model, notes)


def _evaluated_greedy(problem: Problem, staff: dict[str, int]) -> Solution | None:
    try:
        sets = generate(problem, staff=staff)
        sets.sizes.check("policy-iteration")
    except LimitError:
        return None
    if sets.network.states > limits.TABLE_STATES:
        return None
    policy = greedy_policy(sets.space, staff)
    return Solution(policy, chain_of(policy).stationary())
