"""What `nearest` and `accessibility` must equal: plain reductions of a whole matrix."""

import numpy as np


def nearest_of(matrix, k, within=None):
    """The indices of each row's k least figures, ties in order, and -1 for none."""
    padded = np.pad(matrix, ((0, 0), (0, k)), constant_values=np.inf)
    indices = np.argsort(padded, axis=1, kind="stable")[:, :k]
    figures = np.take_along_axis(padded, indices, axis=1)
    return np.where(
        np.isfinite(figures) & (figures <= (np.inf if within is None else within)), indices, -1
    )


def figures_at(matrix, indices):
    padded = np.pad(matrix, ((0, 0), (0, 1)), constant_values=np.inf)
    return np.take_along_axis(padded, indices, axis=1)


def sums_of(matrix, amounts, within, decay, demand=None):
    """By source, column and cut-off."""
    figures = np.where(np.isnan(matrix), np.inf, matrix)[:, :, None]
    shares = {
        "step": lambda: figures <= np.array(within),
        "linear": lambda: np.maximum(1 - figures / np.array(within), 0),
        "exponential": lambda: 0.5 ** (figures / np.array(within)),
        "gaussian": lambda: 0.5 ** ((figures / np.array(within)) ** 2),
    }
    share = shares[decay]().astype(float)
    if demand is not None:
        load = np.einsum("spw,s->pw", share, demand)
        share = share / np.where(load > 0, load, np.inf)
    return np.einsum("spw,pc->scw", share, amounts)
