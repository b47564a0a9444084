"""One recording's mean in each condition, through each model that is to measure it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.trial_measures import are_flat, stall
from ..inputs.events.conditions import Condition
from .design import Design
from .measure import Mean, Measure, pool
from .readout import Model, Readout
from .trials import Ledger, Part, select


@dataclass(frozen=True)
class Task:
    """What to measure in some data, which belong to the ``own`` ones of a person's ``models``.

    It is small enough to send to a worker.
    """

    measure: Measure
    conditions: tuple[Condition, ...]
    events: Condition
    cleaned: bool
    models: dict[str, Model]
    own: tuple[str, ...]

    @classmethod
    def of(cls, design: Design, models: dict[str, Model], own: tuple[str, ...]) -> "Task":
        """Take what is needed of a design."""
        cleaned = design.signal == "cleaned"
        return cls(design.measure, design.conditions, design.sides.events, cleaned, models, own)

    def readout(self, name: str, across: bool) -> Readout:
        """Return what measures through one model, in its own recording or ``across`` several."""
        others = [model for key, model in self.models.items() if across and key != name]
        model = self.models[name].with_artefacts_of(others)
        return Readout(model, self.measure, self.cleaned, across)


@dataclass(frozen=True)
class Measured:
    """The conditions that some data hold, and their means by model and condition.

    Data that lack a condition are measured with all of the person's models, since they can be
    compared only with another recording. ``errors`` says why a model did not apply.
    """

    own: tuple[str, ...]
    found: tuple[Condition, ...]
    ledger: Ledger
    across: bool
    means: dict[str, dict[Condition, Mean]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def count(self, condition: Condition) -> int:
        """Return the number of trials or stretches in a condition."""
        return self.means[self.own[0]][condition].count if condition in self.found else 0


def measure_data(data: Any, task: Task) -> Measured:
    """Measure an Epochs, a Raw, or a dict of condition to either."""
    parts, ledger = select(data, task.conditions, task.events, task.measure)
    partial = 0 < len(parts) < len(task.conditions)
    insts = {id(part.inst): part.inst for found in parts.values() for part in found}
    result = Measured(task.own, tuple(parts), ledger, partial or max(len(task.own), len(insts)) > 1)
    for name in task.models if partial else task.own if parts else ():
        unmixing = task.models[name].unmixing
        bads = [bad for own in task.own for bad in task.models[own].unmixing.bad_sensors]
        try:
            channels = {
                key: unmixing.channels(inst if name in task.own else unmixing.mended(inst, bads))
                for key, inst in insts.items()
            }
            readout = task.readout(name, result.across)
            result.means[name] = {
                condition: pool([_mean(part, channels[id(part.inst)], readout) for part in found])
                for condition, found in parts.items()
            }
        except ValueError as error:
            if name in task.own:
                raise
            result.errors[name] = str(error)
    return result


def _mean(part: Part, channels: np.ndarray, readout: Readout) -> Mean:
    trials, times = part.cut(channels, readout.measure)
    flat = are_flat(trials) & (trials.shape[2] > 1)
    if readout.measure.kind != "evoked":
        flat |= stall(trials)
    if flat.all():
        raise ValueError("Every trial of a condition is flat. Check the data.")
    return readout.of_trials(
        trials[~flat] if flat.any() else trials, times, part.inst.info["sfreq"]
    )
