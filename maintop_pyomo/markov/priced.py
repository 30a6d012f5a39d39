"""The answer to a pricing problem, whichever chain solved it."""

from typing import NamedTuple

import numpy as np

from .policy import Policy


class Priced(NamedTuple):
    """A policy in one of its closed classes. The three parts are None if ``upper`` cut it off."""

    upper: float
    """Proven for every closed class of every policy."""
    gain: float
    policy: Policy | None
    probabilities: np.ndarray | None
    crews: np.ndarray | None
    """The mean number at work, by job and kind of crew."""
    classes: int
    rounds: int
    converged: bool
