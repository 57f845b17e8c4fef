"""The textbook Kalman filter and Rauch-Tung-Striebel smoother, on dense matrices."""

import numpy as np
from scipy.linalg import block_diag


def smooth(values, blocks, process_variance, loadings, noise_variance, mean, covariance):
    """Smoothed means and covariances. Every argument but the last two has one entry for each step."""
    predicted, filtered = [], []
    transitions = [block_diag(*step) for step in blocks]
    for y, f, q, h, r in zip(values, transitions, process_variance, loadings, noise_variance, strict=True):
        mean, covariance = f @ mean, f @ covariance @ f.T + np.diag(q)
        predicted.append((mean, covariance))
        seen = np.isfinite(y)
        if seen.any():
            h, r = h[seen], np.diag(r[seen])
            gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + r)
            mean, covariance = mean + gain @ (y[seen] - h @ mean), covariance - gain @ h @ covariance
        filtered.append((mean, covariance))
    smoothed = [filtered[-1]]
    for t in range(len(values) - 2, -1, -1):
        (mean, covariance), (ahead, spread) = filtered[t], predicted[t + 1]
        back = covariance @ transitions[t + 1].T @ np.linalg.inv(spread)
        later_mean, later_covariance = smoothed[0]
        smoothed.insert(
            0, (mean + back @ (later_mean - ahead), covariance + back @ (later_covariance - spread) @ back.T)
        )
    return np.array([m for m, _ in smoothed]), np.array([c for _, c in smoothed])
