"""The paper's formulas in plain NumPy, refactoring everything at every step, and the problems that tests share."""

import numpy as np

import gpdm
from gpdm import kernels

STATIONARY = [kernels.SquaredExponential, kernels.Matern12, kernels.Matern32, kernels.Matern52]
ELEMENTARY = [*STATIONARY, kernels.Linear]


def gram(kernel, A, B):
    """Of an elementary kernel, from its public parameters."""
    read = slice(None) if kernel.dims is None else list(kernel.dims)
    A, B = np.asarray(A, float)[:, read], np.asarray(B, float)[:, read]
    if isinstance(kernel, kernels.Linear):
        return kernel.variance * ((A - kernel.offset) / kernel.lengthscales**2) @ (B - kernel.offset).T
    r = np.linalg.norm((A[:, None] - B[None]) / kernel.lengthscales, axis=-1)
    shapes = {
        kernels.SquaredExponential: np.exp(-(r**2) / 2),
        kernels.Matern12: np.exp(-r),
        kernels.Matern32: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
        kernels.Matern52: (1 + np.sqrt(5) * r + 5 / 3 * r**2) * np.exp(-np.sqrt(5) * r),
    }
    return kernel.variance * shapes[type(kernel)]


def posterior(kernel, X, y, noise, points):
    """The mean and covariance at the points. `noise` is one variance, or one per row."""
    noisy = gram(kernel, X, X) + np.diag(np.broadcast_to(noise, len(X)))
    gain = np.linalg.solve(noisy, gram(kernel, X, points)).T
    return gain @ y, gram(kernel, points, points) - gain @ gram(kernel, X, points)


class Case:
    """A random regression that is conditioned well enough for float64 to judge."""

    def __init__(self, seed, kind=kernels.Matern52, rows=27, columns=4, outputs=2):
        self.rng = np.random.default_rng(seed)
        self.X = self.rng.uniform(-1.5, 1.5, (rows, columns))
        self.Y = np.tanh(self.X @ self.rng.normal(0, 0.7, (columns, outputs)))
        self.kernels = [kind(self.rng.uniform(0.4, 1.5), self.rng.uniform(0.7, 1.4, columns)) for _ in range(outputs)]
        self.noise = self.rng.uniform(0.005, 0.05, outputs)

    def gp(self, **options):
        return gpdm.GaussianProcess(self.X, self.Y, kernel=self.kernels, noise_variance=self.noise, **options)

    def model(self, **options):
        return gpdm.StateSpaceModel(self.gp(), **options)

    def next_value(self, regressors, values, window, process_noise=0.0):
        """The mean and variance at the last regressor, given the data and up to `window` values before it."""
        first = max(len(values) - window, 0)
        X, Y = np.vstack([self.X, *regressors[first:-1]]), np.vstack([self.Y, *values[first:]])
        moments = []
        for kernel, y, noise in zip(self.kernels, Y.T, self.noise):
            noises = np.where(np.arange(len(X)) < len(self.X), noise, process_noise)
            mean, covariance = posterior(kernel, X, y, noises, regressors[-1:])
            moments.append([mean[0], covariance[0, 0] + process_noise])
        return np.transpose(moments)

    def trajectory(self, past_outputs, inputs, innovations, window, input_lags=1):
        """The new outputs. `inputs` starts with the `input_lags - 1` before the first step."""
        outputs, regressors = list(past_outputs), []
        lags = len(outputs)
        for t, e in enumerate(innovations):
            regressors.append(np.concatenate([*outputs[-lags:], *inputs[t : t + input_lags]]))
            mean, variance = self.next_value(regressors, outputs[lags:], window)
            outputs.append(mean + np.sqrt(variance) * e)
        return np.array(outputs[lags:])


def scalar_linear_model(slope, noise=1.0, **options):
    """x[t+1] = a x[t], where a is N(slope, noise / (2 + noise)) under the posterior."""
    reach = slope * (2 + noise) / 2
    gp = gpdm.GaussianProcess([-1.0, 1.0], [-reach, reach], kernel=kernels.Linear(), noise_variance=noise)
    return gpdm.StateSpaceModel(gp, **options)


def linear_model(A, B, **options):
    """The plant x[t+1] = A x + B u, known to within 1e-9."""
    slope = np.hstack([A, B])
    gp = gpdm.GaussianProcess(
        np.zeros((1, slope.shape[1])),
        np.zeros((1, len(slope))),
        kernel=kernels.Matern32(1e-20),
        noise_variance=1e-20,
        mean=gpdm.Affine(slope),
    )
    return gpdm.StateSpaceModel(gp, **options)


def held_noise(rng, rows, signals=1, hold=4):
    return np.repeat(rng.uniform(-1, 1, (rows // hold + 1, signals)), hold, axis=0)[:rows]


def saturating_log(seed, rows, noise=0.01):
    """States and inputs of x[t+1] = 0.8 x + 0.5 tanh(2 u) + noise."""
    rng = np.random.default_rng(seed)
    u, x = held_noise(rng, rows, hold=2)[:, 0], np.full(rows, rng.uniform(-1, 1))
    for t in range(rows - 1):
        x[t + 1] = 0.8 * x[t] + 0.5 * np.tanh(2 * u[t]) + noise * rng.normal()
    return x, u
