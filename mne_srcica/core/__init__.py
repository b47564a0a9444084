"""The numerics: arrays in, arrays out. Nothing here knows an MNE object."""
