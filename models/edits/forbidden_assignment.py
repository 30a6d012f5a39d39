"""The hangar has one airframe jig, so two crews never work on airframes at once.

This may leave a mechanic idle beside work, so admit idling decisions:

maintop solve models/flying_club.toml --idling --edit models/edits/forbidden_assignment.py
"""

TASK, MOST_CREWS = "airframe", 1


def edit(block):
    forbidden = [
        decision
        for decision, jobs in block.assignments.items()
        if sum(job.crews for job in jobs if job.task == TASK) > MOST_CREWS
    ]

    @block.Constraint(forbidden)
    def one_jig(block, i, k):
        return block.p[i, k] == 0
