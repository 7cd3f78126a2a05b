"""A smooth grade from heights that may be noisy or wrong."""

import numpy as np

IMPLAUSIBLE = 0.15  # no motorway is this steep
_SPACING = 10.0  # m between the points of the result
_TRUSTED = 1.0  # m: heights further than this from the fit count for less and less


def grades_from_heights(position: np.ndarray, height: np.ndarray, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    """Positions and the grades there. Bends much shorter than `smoothing` metres are evened out.

    Heights taken from the terrain follow the hill over a tunnel and the valley under a bridge. A plain filter
    would spread those errors, so this is a smoothing spline that gives them ever less weight.
    """
    from scipy.linalg import solveh_banded

    count = max(int(np.ceil((position[-1] - position[0]) / _SPACING)), 4) + 1
    grid = np.linspace(position[0], position[-1], count)
    spacing = grid[1] - grid[0]
    measured = np.interp(grid, position, height)
    fit = measured
    if smoothing > 0:
        steep = np.abs(np.gradient(measured, spacing)) > IMPLAUSIBLE
        prior = np.where(steep, 1e-4, 1.0)
        stiffness = _bending(count) * (smoothing / spacing / 4) ** 4
        weight = prior
        # Begin stiff, so that the fit passes by a long error instead of settling into it.
        for stiffer in (4096, 1024, 256, 64, 16, 4, 1, 1) if steep.any() else (1,):
            system = stiffness * stiffer
            system[-1] += weight
            system[-1, [0, -1]] += 1e3  # the ends stay put, which keeps the total climb
            target = weight * measured
            target[[0, -1]] += 1e3 * measured[[0, -1]]
            fit = solveh_banded(system, target)
            weight = prior / (1 + ((measured - fit) / _TRUSTED) ** 2) ** 2
    return grid, np.gradient(fit, spacing)


def _bending(count: int) -> np.ndarray:
    """The sum of squared second differences, as the upper bands of a symmetric matrix."""
    from scipy import sparse

    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))
    matrix = second.T @ second
    return np.array([np.pad(matrix.diagonal(offset), (offset, 0)) for offset in (2, 1, 0)])
