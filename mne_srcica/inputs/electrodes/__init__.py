"""Electrodes: their names, and their positions in the head frame."""
