"""A recording's events, whatever holds them, and the trials of each condition."""
