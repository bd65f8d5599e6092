"""The likelihood in JAX: compiled, in double precision, on the processor."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")


def horner(coefficients: jax.Array, x: jax.Array) -> jax.Array:
    value = coefficients[-1]
    for power in reversed(range(len(coefficients) - 1)):
        value = value * x + coefficients[power]
    return value


def traced(functions: Sequence[jax.Array], x: jax.Array, dt: float) -> jax.Array:
    drift, diffusion, noise_drift, noise_diffusion = functions
    variance = horner(diffusion * dt**2, x[:-1])
    y = (jnp.diff(x) - horner(drift * dt, x[:-1])) * jax.lax.rsqrt(variance)
    residual = jnp.diff(y) - horner(noise_drift * dt, y[:-1])
    noise_variance = horner(noise_diffusion * dt, y[:-1])
    logs = jnp.log(2 * jnp.pi * variance[1:] * noise_variance)
    return -0.5 * jnp.sum(residual**2 / noise_variance + logs)


log_likelihood = jax.jit(traced)
value_and_grad = jax.jit(jax.value_and_grad(traced))
on_device = jax.device_put
finished = jax.block_until_ready
