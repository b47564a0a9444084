"""A recording and a head model, in one sensor space."""
