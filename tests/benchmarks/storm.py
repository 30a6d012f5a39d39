"""One structure's decision model in Storm, the probabilistic model checker, for comparison."""

from time import perf_counter

import numpy as np
import stormpy
from scipy import sparse


def solve(sets):
    """The optimal E(n0), and the seconds of Storm's solve call alone, at its default settings."""
    choices, states = sets.choices, sets.network.states
    # Uniformisation turns the rates into a discrete-time model with the same long-run average.
    pace = 1.01 * choices.exit_rates.max()
    staying = (1 - choices.exit_rates / pace, (np.arange(len(choices)), choices.state))
    matrix = (choices.rates / pace + sparse.coo_array(staying, choices.rates.shape)).tocsr()
    matrix.sort_indices()
    matrix = matrix.tocoo()

    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        force_dimensions=False, has_custom_row_grouping=True
    )
    first_rows = np.searchsorted(choices.state, np.arange(states))
    builder.add_next_values(
        *(a.tolist() for a in (matrix.row, matrix.col, matrix.data, first_rows))
    )
    labels = stormpy.models.StateLabeling(states)
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    reward = stormpy.models.SparseRewardModel[float](sets.space.operating.tolist())
    parts = stormpy.models.SparseModelComponents[float](builder.build(), labels, {"": reward})
    model = stormpy.models.SparseMdp[float](parts)
    question = stormpy.parse_properties("Rmax=? [LRA]")[0]

    started = perf_counter()
    answer = stormpy.model_checking(model, question)
    return float(answer[0]), perf_counter() - started
