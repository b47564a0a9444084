"""Across people: clusters of sources, and comparisons on the cortex."""
