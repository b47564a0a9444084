"""The former name of the base class."""

from .placed import PlacedComponents

LocatedComponents = PlacedComponents
