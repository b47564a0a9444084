import cvxpy
import numpy as np
import pytest

from mne_srcica.core.sparse import largest_penalty, solve_sparse


@pytest.mark.parametrize(("seed", "share", "columns"), [(0, 0.1, 1), (1, 0.5, 1), (2, 0.8, 3)])
def test_objective_is_cvxpys_optimum(seed, share, columns):
    rng = np.random.default_rng(seed)
    gain, data = rng.standard_normal((25, 3, 15)), rng.standard_normal((15, columns))
    penalty, matrix = share * largest_penalty(gain, data), gain.reshape(75, 15).T
    moments = cvxpy.Variable((75, columns))
    groups = sum(cvxpy.norm(moments[i : i + 3], "fro") for i in range(0, 75, 3))
    loss = cvxpy.norm(matrix @ moments - data, "fro") + penalty * groups
    best = cvxpy.Problem(cvxpy.Minimize(loss)).solve()

    result = solve_sparse(gain, data, penalty, 500, 1e-6)
    residual = np.einsum("pod,poc->dc", gain[result.points], result.moments) - data
    ours = np.linalg.norm(residual) + penalty * np.linalg.norm(result.moments, axis=(1, 2)).sum()
    assert result.converged
    assert ours == pytest.approx(best, rel=1e-4)
    assert result.objective == pytest.approx(ours)


def test_largest_penalty_is_where_the_last_source_vanishes():
    rng = np.random.default_rng(0)
    gain, data = rng.standard_normal((25, 3, 15)), rng.standard_normal((15, 1))
    limit = largest_penalty(gain, data)
    assert len(solve_sparse(gain, data, 1.001 * limit, 50, 1e-8).points) == 0
    assert len(solve_sparse(gain, data, 0.99 * limit, 50, 1e-8).points) > 0
