"""The slow-fast triad's exact solution, its paths and its moments."""
