"""Questions that take many solves: frontiers, sweeps, sensitivity, simulation, benchmarks."""
