"""Flowmeters that work by a differential head, and calibration curves. Heads are metres of the liquid."""

import numpy as np

from piperig.hydraulics.arrays import GRAVITY, Floats, Values, formula

_KV_BAR = 100.0  # m²/s²: a Kv is the flow under 1 bar of a liquid of 1000 kg/m³


@formula
def throat_flow(
    head: Values, throat: Values, inlet: Values, coefficient: Values, gravity: Values = GRAVITY
) -> Values:
    """Q = C (π/4) d² √(2gh / (1 − (d/D)⁴)) in m³/s, of a Venturi, nozzle or orifice (ISO 5167-1).

    The flow has the sign of the head.

    >>> print(f"{throat_flow(0.5, 0.020, 0.040, 0.98) * 1000:.4f} L/s")
    0.9958 L/s
    """
    speed = np.sqrt(2 * gravity * np.abs(head) / (1 - (throat / inlet) ** 4))
    return np.sign(head) * coefficient * np.pi / 4 * throat**2 * speed


@formula
def valve_flow(head: Values, kv: Values, gravity: Values = GRAVITY) -> Values:
    """Q = Kv √((Δp / 1 bar) (1000 kg/m³ / ρ)), in the unit of ``kv``.

    >>> print(f"{valve_flow(2.5, 12):.3f} m3/h")
    5.942 m3/h
    """
    return np.sign(head) * kv * np.sqrt(gravity * np.abs(head) / _KV_BAR)


@formula
def curve_by_rate(rate: Values, rates: Floats, flows: Floats) -> Values:
    """A pulse meter's flow: on straight lines between the points, and by the nearest one's K beyond them.

    >>> curve_by_rate([5, 15, 40], [10, 20], [1.2, 2.0]).tolist()
    [0.6, 1.6, 4.0]
    """
    within = np.clip(rate, rates[0], rates[-1])
    return np.asarray(np.interp(within, rates, flows) * rate / within)


@formula
def curve_by_head(head: Values, heads: Floats, flows: Floats) -> Values:
    """A differential meter's flow: by Q = a hⁿ between the points, and as √h beyond them.

    >>> curve_by_head([0.025, 0.2, 1.6], [0.1, 0.4], [1.0, 2.0]).round(4).tolist()
    [0.5, 1.4142, 4.0]
    """
    within = np.clip(np.abs(head), heads[0], heads[-1])
    on_curve = np.exp(np.interp(np.log(within), np.log(heads), np.log(flows)))
    return np.asarray(np.sign(head) * on_curve * np.sqrt(np.abs(head) / within))


@formula
def head_of_mean_flow(mean: Values, spread: Values) -> Values:
    """The steady head that passes the mean flow, from a swinging head's mean and standard deviation.

    A mean of squares exceeds the square of the mean, so the root of the mean head reads high. With
    h = kQ², the mean is k(Q² + σ²) and the spread about 2kQσ, which gives kQ². It ends at spread = mean.

    >>> print(f"{head_of_mean_flow(1.04, 0.4):.3f}")
    1.000
    """
    return np.asarray((mean + np.sign(mean) * np.sqrt(np.maximum(mean**2 - spread**2, 0))) / 2)
