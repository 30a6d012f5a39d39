"""Running many independent jobs: workers, executors and journals."""
