"""Priority rules for fleets whose states cannot be listed, and their compiled simulation."""
