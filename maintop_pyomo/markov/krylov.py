"""Restarted GMRES and BiCGSTAB, for an operator that is dear to apply and vectors that are short.

SciPy's GMRES spends one more application per solve, and wakes BLAS threads that then spin against
those of the kernels. Together that cost a third of the time.
"""

from collections.abc import Callable
from math import copysign, hypot, sqrt

import numpy as np
from scipy.linalg import solve_triangular

RESTART = 40
_FRESH_STARTS = 6
_DIVERGED = 1e14


def gmres(
    apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, reduction: float, cycles: int
) -> tuple[np.ndarray, bool]:
    """Solve ``apply(x) == target``, and say whether the residual fell by this factor."""
    solution, residual, goal = np.zeros(len(target)), target, reduction * _norm(target)
    basis = np.empty((RESTART + 1, len(target)))
    for _ in range(cycles):
        if (size := _norm(residual)) <= goal:
            return solution, True
        basis[0] = residual / size
        triangle, right = np.zeros((RESTART, RESTART)), [size]
        rotations: list[tuple[float, float]] = []
        for step in range(RESTART):
            vector, column = _orthogonal(apply(basis[step]), basis[: step + 1])
            length = _norm(vector)
            for n, (cosine, sine) in enumerate(rotations):
                above, below = column[n], column[n + 1]
                column[n : n + 2] = cosine * above + sine * below, cosine * below - sine * above
            if not (diagonal := hypot(column[step], length)) > 0:
                return solution, False
            cosine, sine, column[step] = column[step] / diagonal, length / diagonal, diagonal
            rotations.append((cosine, sine))
            triangle[: step + 1, step] = column
            right[step:] = cosine * right[step], -sine * right[step]
            if abs(right[-1]) <= goal:
                break
            basis[step + 1] = vector / length
        used = len(rotations)
        weights = solve_triangular(triangle[:used, :used], right[:used], check_finite=False)
        solution = solution + np.einsum("k,kn->n", weights, basis[:used])
        # Near a singular operator the estimate is lost in rounding, and the solution is huge.
        if abs(right[-1]) <= goal and _norm(solution) * 1e-16 <= 100 * goal:
            return solution, True
        residual = target - apply(solution)
    return solution, _norm(residual) <= goal


def bicgstab(
    apply: Callable[[np.ndarray], np.ndarray], target: np.ndarray, reduction: float, steps: int
) -> tuple[np.ndarray, bool]:
    """As ``gmres``, for operators that need more steps than a restart allows. Keeps no basis."""
    solution, residual, goal = np.zeros(len(target)), target, reduction * _norm(target)
    draw = np.random.default_rng(0)
    # Its running residual drifts from the true one, so it starts again from the true one.
    for _ in range(_FRESH_STARTS):
        shadow = draw.standard_normal(len(target))  # a sparse target would break it down
        trial = solution + _bicgstab_run(apply, residual, shadow, goal, steps)
        left = target - apply(trial)
        if not _norm(left) < _norm(residual) / 2:
            break
        solution, residual = trial, left
        if _norm(residual) <= goal:
            return solution, True
    # Rounding in a large solution leaves a residual that no method removes.
    return solution, _norm(residual) <= min(1e-13 * _norm(solution), 1e-3 * _norm(target))


@np.errstate(over="ignore", invalid="ignore")  # a run that diverges is cut short
def _bicgstab_run(
    apply: Callable[[np.ndarray], np.ndarray],
    residual: np.ndarray,
    shadow: np.ndarray,
    goal: float,
    steps: int,
) -> np.ndarray:
    """The solution with the least residual on the way, which is far from monotone."""
    best = solution = np.zeros(len(residual))
    direction, rho, least = residual, _dot(shadow, residual), _norm(residual)
    for _ in range(steps):
        moved = apply(direction)
        if not (rho and (slope := _dot(shadow, moved))):
            break
        alpha = rho / slope
        half = residual - alpha * moved
        image = apply(half)
        size, length = _norm(half), _norm(image)
        if size <= goal:
            return solution + alpha * direction
        if not 0 < length < _DIVERGED * least:
            break
        # Sleijpen and van der Vorst's floor on the angle, for eigenvalues far off the real line.
        cosine = _dot(image, half) / (size * length)
        omega = copysign(max(abs(cosine), 0.7), cosine) * size / length
        solution, residual = solution + alpha * direction + omega * half, half - omega * image
        if (size := _norm(residual)) < least:
            best, least = solution, size
        if least <= goal:
            break
        rho = _dot(shadow, residual)
        direction = residual + rho / slope / omega * (direction - omega * moved)
    return best


def _orthogonal(vector: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Gram-Schmidt twice over, which is as good as exact. einsum keeps clear of BLAS."""
    removed = np.zeros(len(basis))
    for _ in range(2):
        parts = np.einsum("kn,n->k", basis, vector)
        vector, removed = vector - np.einsum("k,kn->n", parts, basis), removed + parts
    return vector, removed.tolist()


def _norm(vector: np.ndarray) -> float:
    return sqrt(_dot(vector, vector))


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("n,n", first, second))
