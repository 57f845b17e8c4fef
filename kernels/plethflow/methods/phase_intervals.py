"""Credible intervals for the angle of a Gaussian point in the plane, without sampling."""

from functools import lru_cache

import numpy as np

from plethflow.arrays import Floats

DISTANCES = np.r_[0, np.geomspace(0.02, 12, 120)]  # of the mean from the origin, in standard deviations


def phase_intervals(means: Floats, covariances: Floats, credibility: float) -> tuple[Floats, Floats, Floats]:
    """The phase of each mean, and the ends of the sector about it that leaves equal probability on either side.

    A linear map makes the posterior round, and maps sectors to sectors. There the half-width depends only on the
    mean's distance from the origin.
    """
    from scipy.special import ndtri

    tiny = 1e-150
    across = np.sqrt(covariances[:, 0, 0].clip(tiny))  # the Cholesky factor is [[across, 0], [shear, up]]
    shear = covariances[:, 1, 0] / across
    up = np.sqrt(np.maximum(covariances[:, 1, 1] - shear**2, 1e-12 * across**2))
    x = means[:, 0] / across
    y = (means[:, 1] - shear * x) / up
    distance, direction = np.hypot(x, y), np.arctan2(y, x)
    far = np.arcsin(ndtri((1 + credibility) / 2) / distance.clip(DISTANCES[-1]))
    half_width = np.where(distance < DISTANCES[-1], np.interp(distance, DISTANCES, _half_widths(credibility)), far)

    def mapped_back(angle: Floats) -> Floats:
        return np.asarray(np.arctan2(shear * np.cos(angle) + up * np.sin(angle), across * np.cos(angle)))

    phase = mapped_back(direction)
    below, above = phase - mapped_back(direction - half_width), mapped_back(direction + half_width) - phase
    return phase, phase - below % (2 * np.pi), phase + above % (2 * np.pi)


@lru_cache(maxsize=8)
def _half_widths(credibility: float) -> Floats:
    """For each of `DISTANCES`, by integrating the projected normal density."""
    from scipy.special import ndtr

    edges = np.linspace(0, np.pi, 1025)
    along = DISTANCES[:, None] * np.cos((edges[1:] + edges[:-1]) / 2)
    squared = DISTANCES[:, None] ** 2
    density = np.exp(-squared / 2) + np.sqrt(2 * np.pi) * along * ndtr(along) * np.exp((along**2 - squared) / 2)
    return np.array([np.interp(credibility, np.r_[0, row / row[-1]], edges) for row in density.cumsum(axis=1)])
