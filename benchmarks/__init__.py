"""Accuracy against the papers, and speed and memory against MNE. Run `python -m benchmarks`."""
