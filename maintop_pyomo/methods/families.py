"""Families of open-specialty structures, each with one staff that can do all that its members can.

Members of a family agree on their first few specialties and head counts. The rest of the tasks go
to one specialty, with as many people as any member has for them. If idling is allowed, that staff
can copy any policy of any member, so its optimum bounds them all.
"""

from collections import defaultdict
from typing import NamedTuple

from ..generators.structures import Staff, Structure
from ..problem.schema import Problem

_SMALLEST_FAMILY = 3  # bounding a family costs as much as bounding one structure


class Family(NamedTuple):
    members: list[Structure]
    shared: int = 0
    """The number of specialties on which the members agree."""

    def staff(self, problem: Problem) -> Staff:
        first = list(self.members[0].staff.items())
        if len(self.members) == 1:
            return dict(first)
        rest = {task for name, _ in first[self.shared :] for task in name.split("+")}
        people = max(sum(list(member.staff.values())[self.shared :]) for member in self.members)
        pooled = "+".join(task for task in problem.tasks if task in rest)
        return {**dict(first[: self.shared]), pooled: people}

    def split(self) -> list["Family"]:
        groups = defaultdict(list)
        for member in self.members:
            groups[list(member.staff.items())[self.shared]].append(member)
        parts = []
        for members in groups.values():
            if len(members) < _SMALLEST_FAMILY:
                parts += [Family([member]) for member in members]
            else:
                parts.append(Family(members, self.shared + 1))
        return parts
