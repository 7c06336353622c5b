"""Each function draws a rig and gives it one fault, of any size from slight to gross."""

import numpy as np

from tests.analysis.diagnosis.made_rigs import full_pipe, part_full


def _size(random, low=0.03, high=0.25):
    return random.choice([-1, 1]) * np.exp(random.uniform(np.log(low), np.log(high)))


def _end(random):
    return random.choice([0, -1])


def _any_form(random, **options):
    return full_pipe(random, log=random.random() < 0.15, **options)


def _metres(text):
    return float(text.split()[0])


def sound(random):
    form = random.random()
    if form < 0.25:
        return part_full(random)
    return full_pipe(random, log=form > 0.8, days=random.uniform(1, 30) * (form < 0.4))


def air(random):
    made = _any_form(random)
    made.heads[:, _end(random)] += _size(random, 0.05, 0.4) * made.loss.min()
    return made


def bubble(random):
    made = full_pipe(random)
    since = random.integers(2, len(made.flow) - 1)
    made.heads[since:, _end(random)] += _size(random, 0.05, 0.3) * made.loss[since:].min()
    return made


def burr(random):
    made = _any_form(random)
    made.heads[:, _end(random)] += (
        _size(random) * np.median(made.loss / made.velocity_head) * made.velocity_head
    )
    return made


def joint(random):
    made = full_pipe(random, taps=random.integers(3, 8))
    k = abs(_size(random)) * np.median(made.loss / made.velocity_head)
    made.heads[:, : random.integers(1, len(made.taps))] += k * made.velocity_head[:, None]
    return made


def swap(random):
    made = _any_form(random, taps=random.integers(3, 8))
    pair = random.choice(len(made.taps), 2, replace=False)
    made.heads[:, pair] = made.heads[:, pair[::-1]]
    return made


def bore(random):
    made = _any_form(random)
    pipe = made.document["pipe"]
    pipe["diameter"] = f"{_metres(pipe['diameter']) * (1 + _size(random, 0.01, 0.06))} m"
    return made


def gain(random):
    made = _any_form(random)
    made.flow *= 1 + _size(random, 0.025, 0.15)
    return made


def meter_zero(random):
    made = _any_form(random)
    made.flow += _size(random, 0.03, 0.2) * made.flow.min()
    return made


def entrance(random):
    bores = random.uniform(1, 10)
    made = full_pipe(random, first_bores=bores)
    positions = np.array([_metres(tap["position"]) for tap in made.taps])
    developing = np.exp(-bores * positions / positions[0] / random.uniform(7, 13))
    made.heads += random.uniform(0.07, 0.3) * made.velocity_head[:, None] * developing
    return made


def zero_drift(random):
    made = full_pipe(random, days=np.exp(random.uniform(np.log(0.5), np.log(30))))
    made.heads[:, _end(random)] += (
        _size(random, 0.05, 0.3) * made.loss.min() * np.linspace(0, 1, len(made.flow))
    )
    return made


def gain_drift(random):
    made = full_pipe(random, days=np.exp(random.uniform(np.log(0.5), np.log(30))))
    made.flow *= 1 + _size(random, 0.02, 0.1) * np.linspace(0, 1, len(made.flow))
    return made


def clock(random):
    made = full_pipe(random, log=True)
    rows = np.arange(len(made.flow))
    made.flow = made.flow[np.clip(rows - int(_size(random, 30, 300)), 0, rows[-1])]
    return made


def damping(random):
    return full_pipe(random, log=True, hold=(50, 100), lag=random.uniform(20, 60))


def frozen(random):
    made = full_pipe(random, log=True)
    since, of_the_meter = int(len(made.flow) * random.uniform(0.3, 0.7)), random.random() < 0.5

    def freeze(flow, heads):
        channel = flow if of_the_meter else heads[:, 0]
        channel[since:] = channel[since]

    made.spoil = freeze
    return made


def saturated(random):
    made = full_pipe(random)
    top = made.heads[:, 0].max() - random.uniform(0.05, 0.5) * made.loss.max()
    made.document["node"] = [{"name": "node"}]
    sensor = {"driver": "mqtt", "topic": "p1", "unit": "m", "range": f"{top} m"}
    made.taps[0]["sensor"] = sensor | {"accuracy": made.taps[0]["accuracy"]}
    made.spoil = lambda flow, heads: np.minimum(heads[:, 0], top, out=heads[:, 0])
    return made


def slope(random):
    return part_full(random, slope_error=_size(random, 0.06, 0.3))


def gauge(random):
    made = part_full(random)
    made.heads[:, _end(random)] += _size(random, 0.004, 0.015)
    return made


def _in_ks(made):
    """A constant factor on turbulent f, with no roughness stated to hold it against."""
    return "roughness" not in made.document["pipe"] and not made.laminar


def _two_taps_in_ks(made):
    return len(made.taps) == 2 and _in_ks(made)


# By fault: its title, the codes that name it, and the rigs on which no check can see it.
FAULTS = {
    air: ("Air or a wrong level at an end tap", {"tap-error", "head-offset"}, None),
    bubble: ("A bubble from some point on", {"tap-error", "drift"}, None),
    burr: ("A burr at an end tap", {"tap-error", "scale-error"}, _two_taps_in_ks),
    joint: ("A joint that is not listed", {"local-loss", "tap-error"}, None),
    swap: ("Two taps swapped", {"taps-swapped"}, None),
    bore: ("A wrong bore", {"scale-error"}, _in_ks),
    gain: ("A wrong gain of the meter", {"scale-error"}, _in_ks),
    meter_zero: ("An offset of the meter", {"head-offset"}, None),
    entrance: ("A first tap in developing flow", {"entrance-length"}, None),
    zero_drift: ("A cell's zero drifts", {"drift", "tap-error"}, None),
    gain_drift: ("The meter's gain drifts", {"drift"}, None),
    clock: ("The meter's clock is off", {"clock-offset"}, None),
    damping: ("A heavily damped meter", {"meter-lag"}, None),
    frozen: ("A frozen meter or cell", set(), None),
    saturated: ("A saturated cell", set(), None),
    slope: ("Part-full: a wrong slope", {"slope-error"}, lambda made: made.uniform),
    gauge: ("Part-full: a wrong level at an end tap", {"tap-error", "slope-error"}, None),
}
