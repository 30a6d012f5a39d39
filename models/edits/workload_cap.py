"""No specialty is at work for more than 55% of its time.

maintop solve models/flying_club.toml --set machines=3 --staff generalist=4 \
    --edit models/edits/workload_cap.py
"""

CAP = 0.55


def edit(block):
    @block.Constraint(block.specialties)
    def workload(block, y):
        return block.busy[y] <= CAP * block.headcount[y]
