"""Made-up recordings."""

import numpy as np


def recording(bins=1200, units=24, dimensions=2, seed=0):
    """Counts and positions."""
    draws = np.random.default_rng(seed)
    time = np.arange(bins)[:, None] * 0.05
    positions = sum(
        draws.uniform(2, 4)
        * np.sin(time * draws.uniform(0.5, 3, dimensions) + draws.uniform(0, 6, dimensions))
        for _ in range(3)
    )
    terms = np.hstack([positions, np.gradient(positions, axis=0) / 0.05])
    rates = np.maximum(40 + terms @ draws.normal(0, 1.5, (2 * dimensions, units)), 0)
    return draws.poisson(rates * 0.05).astype(float), positions
