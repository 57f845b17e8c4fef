"""The published methods as their equations read, on dense matrices."""

import numpy as np
from scipy.stats import multivariate_normal


def trajectory(values, dimension, delay=1):
    rows = len(values) - (dimension - 1) * delay
    return np.array([[values[t + j * delay] for j in range(dimension)] for t in range(rows)])


def projected(matrix, components):
    basis = np.linalg.svd(matrix, full_matrices=False)[2][np.array(components) - 1]
    return matrix @ basis.T @ basis


def diagonal_average(matrix, delay=1):
    length = len(matrix) + (matrix.shape[1] - 1) * delay
    total, count = np.zeros(length), np.zeros(length)
    for (t, j), value in np.ndenumerate(matrix):
        total[t + j * delay] += value
        count[t + j * delay] += 1
    return total / count


def singular_value_fraction(values, dimension, delay, leading):
    powers = np.linalg.svd(trajectory(values, dimension, delay), compute_uv=False) ** 2
    return 1 - dimension / (dimension - leading) * powers[leading:].sum() / powers.sum()


def nearest_projection(values, dimension, neighbours, directions, penalty, radius=np.inf):
    """Przybyła, Kotas and Łęski, equations 1 to 5."""
    vectors = trajectory(values, dimension)
    r = np.diag([penalty, *[1] * (dimension - 2), penalty])
    corrected = []
    for x in vectors:
        distances = np.linalg.norm(vectors - x, axis=1)
        near = vectors[[k for k in np.argsort(distances)[:neighbours] if distances[k] <= radius]]
        if len(near) <= directions + 1:  # so few points lie in the subspace already
            corrected.append(x)
            continue
        centre = near.mean(axis=0)
        e = np.linalg.eigh(r @ np.cov(near.T) @ r)[1][:, dimension - directions :]
        corrected.append(np.linalg.inv(r) @ e @ e.T @ r @ (x - centre) + centre)
    return diagonal_average(np.array(corrected))


def oscillator_posterior(values, angle, damping, variance, loadings, noise_variance):
    """Log-likelihood, state means and state covariances, from the joint Gaussian of all states and samples."""
    length, size = len(values), 2 * len(angle)
    prior = np.zeros((length, size, length, size))
    lag = np.subtract.outer(np.arange(length), np.arange(length))
    for k, (w, a, q) in enumerate(zip(angle, damping, variance, strict=True)):
        height = q / (1 - a**2) * a ** np.abs(lag)
        prior[:, 2 * k, :, 2 * k] = prior[:, 2 * k + 1, :, 2 * k + 1] = height * np.cos(w * lag)
        prior[:, 2 * k + 1, :, 2 * k] = height * np.sin(w * lag)
        prior[:, 2 * k, :, 2 * k + 1] = -height * np.sin(w * lag)
    prior = prior.reshape(length * size, -1)
    seen = np.isfinite(values.ravel())
    h, y = np.kron(np.eye(length), loadings)[seen], values.ravel()[seen]
    spread = h @ prior @ h.T + noise_variance * np.eye(len(y))
    gain = prior @ h.T @ np.linalg.inv(spread)
    covariances = np.einsum("titj->tij", (prior - gain @ h @ prior).reshape(length, size, length, size))
    return multivariate_normal(cov=spread).logpdf(y), (gain @ y).reshape(length, size), covariances
