"""Figures, drawn from arrays, tables and MNE objects."""
