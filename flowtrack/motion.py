"""The one model of motion along an axis, and its Kalman filter. This imports numba.

A velocity is pushed about at random and forgotten at some rate (an Ornstein-Uhlenbeck process).
Without forgetting, that is the constant-velocity model; with much of it, diffusion.

A state is a tuple: the position, the velocity, and the entries pp, pv and vv of their covariance.
`wander` is the variance that the velocity gains, and `fading` the share of it that is lost, both
per unit of time.
"""

import math

import numpy as np

from flowtrack.arrays import Bools, Floats
from flowtrack.jit import in_place_kernel, kernel

__all__ = ["State", "corrected", "predicted", "predictions", "smooth", "transition"]

State = tuple[float, float, float, float, float]

_SLIGHT = 1e-3  # below this much fading, the closed form loses its digits


@in_place_kernel
def transition(time: float, wander: float, fading: float) -> State:
    """Work out how a state changes over some time.

    Args:
        time: The time that passes.
        wander: The variance that the velocity gains per unit of time.
        fading: The share of the velocity that is lost per unit of time.

    Returns:
        The way per unit of velocity, the share of it that is kept, and the noise that is added to
        pp, pv and vv.
    """
    x = fading * time
    if x < _SLIGHT:
        run, spread = 1 - x / 2 + x * x / 6, 1 / 3 - x / 4 + 7 * x * x / 60
    else:
        run = -math.expm1(-x) / x
        spread = (1 - run - x * run * run / 2) / (x * x)
    kept, gained = 1 - x * run, wander * time
    return (
        run * time,
        kept,
        gained * time * time * spread,
        gained * time * run * run / 2,
        gained * run * (1 + kept) / 2,
    )


@in_place_kernel
def predicted(state: State, step: State) -> State:
    """Return a state after some time.

    Args:
        state: The state before.
        step: The `transition` over that time.
    """
    p, v, pp, pv, vv = state
    run, kept, more_pp, more_pv, more_vv = step
    return (
        p + run * v,
        kept * v,
        pp + run * (2 * pv + run * vv) + more_pp,
        kept * (pv + run * vv) + more_pv,
        kept * kept * vv + more_vv,
    )


@in_place_kernel
def corrected(state: State, measured: float, error: float) -> State:
    """Return a state after a measurement of its position.

    Args:
        state: The state before.
        measured: The measured position.
        error: The variance of the measurement.
    """
    p, v, pp, pv, vv = state
    gain_p, gain_v, miss = pp / (pp + error), pv / (pp + error), measured - p
    return p + gain_p * miss, v + gain_v * miss, gain_p * error, gain_v * error, vv - gain_v * pv


@in_place_kernel
def _diffusing(time: float, wander: float, fading: float, diffusion: float, unit: float) -> State:
    run, kept, pp, pv, vv = transition(time, wander * unit, fading)
    return run, kept, pp + diffusion * unit * time, pv, vv


@kernel
def predictions(states: Floats, time: Floats, wander: float, fading: float) -> Floats:
    """Return many states, each `predicted` over its own time.

    Args:
        states: Shape (N, 5).
        time: The time that passes for each.
        wander: As for `transition`.
        fading: As for `transition`.
    """
    after = np.empty_like(states)
    for i, (p, v, pp, pv, vv) in enumerate(states):
        after[i] = predicted((p, v, pp, pv, vv), transition(time[i], wander, fading))
    return after


@kernel
def smooth(
    first: Bools,
    time: Floats,
    measured: Floats,
    error: Floats,
    unit: Floats,
    wander: float,
    speed: float,
    fading: float = 0.0,
    diffusion: float = 0.0,
) -> Floats:
    """Smooth chains of measurements with the Rauch-Tung-Striebel smoother.

    Args:
        first: For each measurement, whether it begins a chain.
        time: The time of each measurement.
        measured: The measured positions.
        error: The variance of each measurement.
        unit: For each measurement, the factor of `wander`, `speed` and `diffusion`.
        wander: As for `transition`.
        speed: The variance of a chain's first velocity.
        fading: As for `transition`.
        diffusion: The variance that the position gains per unit of time besides.

    Returns:
        Shape (5, N): a column with the state at each measurement.
    """
    states = np.empty((5, len(first)))
    state = (0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(first)):
        if first[i]:
            state = (measured[i], 0.0, error[i], 0.0, speed * unit[i])
        else:
            step = _diffusing(time[i] - time[i - 1], wander, fading, diffusion, unit[i])
            state = corrected(predicted(state, step), measured[i], error[i])
        states[0, i], states[1, i], states[2, i], states[3, i], states[4, i] = state
    for i in range(len(first) - 2, -1, -1):
        if first[i + 1]:
            continue
        p, v, pp, pv, vv = states[0, i], states[1, i], states[2, i], states[3, i], states[4, i]
        step = _diffusing(time[i + 1] - time[i], wander, fading, diffusion, unit[i + 1])
        # The predicted covariance is [[a, b], [b, c]], and the gain is [[e, f], [g, h]].
        next_p, next_v, a, b, c = predicted((p, v, pp, pv, vv), step)
        run, kept, det = step[0], step[1], a * c - b * b
        e, f = ((pp + run * pv) * c - kept * pv * b), (kept * pv * a - (pp + run * pv) * b)
        g, h = ((pv + run * vv) * c - kept * vv * b), (kept * vv * a - (pv + run * vv) * b)
        e, f, g, h = e / det, f / det, g / det, h / det
        dp, dv = states[0, i + 1] - next_p, states[1, i + 1] - next_v
        a, b, c = states[2, i + 1] - a, states[3, i + 1] - b, states[4, i + 1] - c
        states[0, i], states[1, i] = p + e * dp + f * dv, v + g * dp + h * dv
        states[2, i] = pp + e * e * a + 2 * e * f * b + f * f * c
        states[3, i] = pv + e * g * a + (e * h + f * g) * b + f * h * c
        states[4, i] = vv + g * g * a + 2 * g * h * b + h * h * c
    return states
