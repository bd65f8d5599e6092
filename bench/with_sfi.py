"""A white-noise double well under sensor noise, fitted by us and by StochasticForceInference."""

import numpy as np

import hle_fast as hle
from hle_fast.support.arguments import Floats

DT, POINTS = 0.1, 10**5
CUBIC = np.array([0.0, 1, 0, -1])


def noisy_well(points: int = POINTS) -> Floats:
    """D2 = 0.5, and sensor noise of a tenth of the standard deviation."""
    x = hle.simulate(hle.Model(CUBIC, [0.5], hle.White()), points, DT, substeps=200, rng=0)
    return x + 0.1 * x.std() * np.random.default_rng(0).standard_normal(points)


def our_fit(x: Floats, workers: int | None = None) -> hle.Fit:
    options = {"noise": "white", "sensor_noise": True, "workers": workers}
    return hle.fit(x, DT, hle.Polynomial(3, 0), "continuous", **options)


def their_cubic(x: Floats) -> Floats:
    """By the estimator that its manual recommends for noisy records, with its defaults."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from SFI import OverdampedLangevinInference, TrajectoryCollection
    from SFI.bases import monomials_up_to

    inference = OverdampedLangevinInference(TrajectoryCollection.from_arrays(X=x[:, None], dt=DT))
    inference.infer_force(monomials_up_to(3, dim=1, rank="vector"))
    return np.asarray(inference.force_coefficients_full, dtype=np.float64)
