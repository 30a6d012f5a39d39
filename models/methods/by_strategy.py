"""Tighten in steps: all structures, then those of one strategy, then one structure.

A strategy's LP may cut off all of its structures at once, and its basis is nearer to theirs:

maintop bench models/yfxx.toml --methods sequential-unguided,models/methods/by_strategy.py
"""


def search(lp):
    lp.solve()
    structures = lp.sets.structures.loc[sorted(lp.pending, key=lp.theta)]
    for _, strategy in structures.groupby("strategy", sort=False):
        members = list(strategy.index)
        basis = None
        if len(members) > 1:
            lp.exclude(members)
            cutoffs = [lp.cutoff(g) for g in members]
            basis = lp.solve(cutoff=None if None in cutoffs else min(cutoffs)).basis
        for g in members:
            lp.exclude(g)
            lp.solve(cutoff=lp.cutoff(g), start=basis)
