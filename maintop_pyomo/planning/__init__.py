"""A planner's questions: frontiers, least budgets, sweeps, sensitivity and dispersal."""
