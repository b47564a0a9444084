"""Preparing the signal: usable samples and sensors, filters and windows."""
