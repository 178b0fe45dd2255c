"""What runs: the command line, the planner, the scorer and the metrics."""
