"""The likelihood in JAX: compiled, in double precision, on the processor."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")

BLOCK = 2**17


def horner(coefficients: jax.Array, x: jax.Array) -> jax.Array:
    value = coefficients[-1]
    for power in reversed(range(len(coefficients) - 1)):
        value = value * x + coefficients[power]
    return value


def of_block(functions: Sequence[jax.Array], x: jax.Array, dt: float) -> jax.Array:
    drift, diffusion, noise_drift, noise_diffusion = functions
    variance = horner(diffusion * dt**2, x[:-1])
    y = (jnp.diff(x) - horner(drift * dt, x[:-1])) * jax.lax.rsqrt(variance)
    residual = jnp.diff(y) - horner(noise_drift * dt, y[:-1])
    noise_variance = horner(noise_diffusion * dt, y[:-1])
    logs = jnp.log(2 * jnp.pi * variance[1:] * noise_variance)
    return -0.5 * jnp.sum(residual**2 / noise_variance + logs)


def traced(functions: Sequence[jax.Array], x: jax.Array, dt: float) -> jax.Array:
    """In blocks that fit the cache, which is several times as fast as the whole array at once."""

    @jax.checkpoint
    def from_start(start: jax.Array) -> jax.Array:
        return of_block(functions, jax.lax.dynamic_slice(x, (start,), (BLOCK + 2,)), dt)

    starts = range(0, len(x) - BLOCK - 2, BLOCK)
    rest = of_block(functions, x[len(starts) * BLOCK :], dt)
    return jax.lax.map(from_start, jnp.array(starts)).sum() + rest


log_likelihood = jax.jit(traced)
value_and_grad = jax.jit(jax.value_and_grad(traced))
on_device = jax.device_put
finished = jax.block_until_ready
