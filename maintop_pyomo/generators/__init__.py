"""From a problem to index sets: network, reduction, states, structures and decisions."""
