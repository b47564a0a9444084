"""Components with an origin: the brain, or a kind of artefact."""

import numpy as np
import pandas as pd

from ...inputs.problem import Problem
from ...inputs.recording import Recording
from .components import Components
from .peaks import with_muscles


class ClassifiedComponents(Components):
    """Base of the estimators that tell brain sources from artefacts."""

    def _classify(
        self,
        recording: Recording,
        problem: Problem,
        patterns: np.ndarray,
        located: dict[str, pd.DataFrame],
    ) -> pd.DataFrame:
        """Return the columns on origin that every table of peaks gets.

        ``patterns`` are whitened, and ``located`` holds their tables by the value of ``locate``.
        """
        origin = with_muscles(located["dipole"], recording, self.filters_)
        return pd.DataFrame({"origin": origin, "artifact": origin != "brain"})
