"""Known figures, and the rules for holding an estimate against one.

``HOT_PAIR`` comes from iterating the mark recursion on a lattice, and is good to 2e-5. ``SYSTEMS`` and ``RARE`` have
Erlang laws, and were solved as exact Markov chains on the units' phases. None of them comes from simulation.
"""

from typing import NamedTuple

import numpy as np
import pytest

import mmp
from mmp import Gamma, System, Weibull
from mmp._jobs import vector_arrays
from mmp._rare import entry, plans
from mmp._rare.tree import job
from mmp._results.estimate import student


def _sizes(estimate, truth):
    """What the standard error of each entry is measured against.

    For a share just below 1 that is the complement. An entry under a tenth of the largest counts as that
    tenth, so test it alone if its own digits matter. Where all are 0, they count as a tenth of 1.
    """
    unbounded = getattr(estimate, "_rule", None) is student and np.all(estimate._terms[-1] == np.inf)
    sizes = np.abs(truth) if unbounded else np.where((truth > 0.9) & (truth < 1), 1 - truth, np.abs(truth))
    return np.maximum(sizes, (sizes.max(initial=0) or 1) / 10)


def assert_close(estimate, truth, slack=0.0, precision=0.03):
    """Every entry is within 4 standard errors of the truth, which is itself known to within ``slack``.

    A wide interval would pass with any value, so no standard error may exceed ``precision`` times the truth's size.
    """
    value, stderr, truth = np.asarray(estimate.value), np.asarray(estimate.stderr), np.asarray(truth, float)
    assert value.shape == truth.shape, f"shapes {value.shape} and {truth.shape}"
    assert np.isfinite(stderr).all(), f"{value} has the standard error {stderr}"
    close = np.abs(value - truth) <= 4 * stderr + slack + 1e-12 * np.abs(truth)
    assert close.all(), f"{value} +/- {stderr} is not {truth}"
    reached = np.max(stderr / _sizes(estimate, truth), initial=0)
    assert reached <= precision, f"{value} +/- {stderr} has the precision {reached:.2g}, too rough to test {truth}"


def assert_agrees(estimate, sample):
    """An estimate and the mean of independent values, on the first axis, differ by 4 standard errors at most."""
    sample = np.asarray(sample, float)
    mean, stderr = sample.mean(axis=0), np.sqrt(sample.var(axis=0, ddof=1) / len(sample) + estimate.stderr**2)
    assert np.all(np.abs(estimate.value - mean) <= 4 * stderr), f"{estimate.value} is not {mean} +/- {stderr}"


def covers(estimate, truth):
    low, high = estimate.interval()
    return (low <= truth) & (truth <= high)


def on_the_scalar_kernel(call):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vector_arrays, "fits", lambda spec: False)
        return call()


def by_the_tree(call, search=1):
    """With the aimed sampler out of the way, and pilot runs ``search`` times as long."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plans, "can_aim", lambda *_: False)
        patch.setattr(entry, "gains_apart", lambda *_: False)
        patch.setattr(job, "LEAST_TUNING", search * job.LEAST_TUNING)
        return call()


def erlang(phases, mean):
    return Gamma(shape=phases, scale=mean / phases)


class Known(NamedTuple):
    system: System
    mttf: float
    mean_uptime: float
    mean_downtime: float
    unavailability: float
    state_probabilities: list
    unreliability_from_new: dict


HOT_PAIR_ERROR = 2e-5
# Life, repair, the mean up time, and the probabilities of 0 to 3 steps.
HOT_PAIR = [
    (Gamma(mean=1, cv=1), Gamma(mean=1, cv=0.5), 1.34688, [0.5904, 0.24183, 0.09905, 0.04057]),
    (Gamma(mean=1, cv=1), Gamma(mean=1, cv=5), 4.59203, [0.12219, 0.10726, 0.09415, 0.08265]),
    (Gamma(mean=1, cv=1), Weibull(mean=1, cv=0.5), 1.35055, [0.58785, 0.24228, 0.09986, 0.04116]),
    (Gamma(mean=1, cv=1), Weibull(mean=1, cv=5), 2.82906, [0.21468, 0.16859, 0.1324, 0.10398]),
    (Gamma(mean=1, cv=0.5), Gamma(mean=1, cv=0.5), 1.39798, [0.5, 0.35742, 0.09924, 0.03027]),
    (Gamma(mean=1, cv=0.5), Gamma(mean=1, cv=5), 4.21839, [0.10727, 0.12304, 0.1009, 0.08878]),
    (Gamma(mean=1, cv=0.5), Weibull(mean=1, cv=0.5), 1.38859, [0.50577, 0.35258, 0.09841, 0.03015]),
    (Gamma(mean=1, cv=0.5), Weibull(mean=1, cv=5), 2.63152, [0.1642, 0.21312, 0.14688, 0.11443]),
    (Weibull(mean=1, cv=0.5), Gamma(mean=1, cv=0.5), 1.4044, [0.49423, 0.36124, 0.09953, 0.03119]),
    (Weibull(mean=1, cv=0.5), Gamma(mean=1, cv=5), 4.22773, [0.10804, 0.12138, 0.1013, 0.08853]),
    (Weibull(mean=1, cv=0.5), Weibull(mean=1, cv=0.5), 1.39567, [0.5, 0.35619, 0.09898, 0.03105]),
    (Weibull(mean=1, cv=0.5), Weibull(mean=1, cv=5), 2.63867, [0.16697, 0.20849, 0.14782, 0.11408]),
]

# fmt: off
SYSTEMS = [
    Known(System(erlang(4, 1), erlang(4, 1)),
          1.478011896, 1.397983699, 0.6132960801, 0.3049282783,
          [0.1524641391, 0.5426075826, 0.3049282783],
          {0.5: 0.02032236245, 2: 0.8140545449}),
    Known(System(erlang(3, 1), erlang(2, 0.5), standby=0.4),
          3.001008152, 2.707640756, 0.3660617095, 0.1190947119,
          [0.4662894633, 0.4146158248, 0.1190947119],
          {0.5: 0.01061553159, 2: 0.4359337594}),
    Known(System(erlang(3, 1), erlang(2, 0.5), crews=2),
          2.041670242, 2, 0.25, 0.1111111111,
          [0.4444444444, 0.4444444444, 0.1111111111],
          {0.5: 0.03278498335, 2: 0.6224868821}),
    Known(System(erlang(2, 1), erlang(3, 0.5), units=3, standby=0.0),
          25.59347578, 17.87650587, 0.2703595199, 0.01489841435,
          [0.5074492072, 0.3791741836, 0.09847819488, 0.01489841435],
          {2: 0.03902538354}),
    Known(System(erlang(2, 1), erlang(3, 0.5), units=4, required=2, standby=0.3, crews=2),
          2.976410751, 2.183357261, 0.1876328258, 0.0791369086,
          [0.26650558, 0.4053687605, 0.2489887509, 0.0791369086],
          {}),
    Known(System(erlang(2, 1), erlang(3, 0.5), units=4, required=2, standby=0.3, age_when_down=True),
          2.400209299, 1.144064075, 0.5001558248, 0.3041903488,
          [0.1108865228, 0.2518458154, 0.333077313, 0.2445219936, 0.05966835513],
          {}),
    Known(System(erlang(2, 1), erlang(3, 0.5), units=5, required=3, crews=2),
          1.23107377, 0.741736803, 0.1952855243, 0.2084107482,
          [0.1115407258, 0.3186626299, 0.3613858961, 0.2084107482],
          {}),
]
RARE = [
    Known(System(erlang(4, 1), erlang(2, 0.01)),
          50.99619145, 51.00127564, 0.007499999644, 0.0001470335163,
          [0.9801994756, 0.0196534909, 0.0001470335163],
          {0.5: 0.001366648595, 10: 0.1719941149}),
    Known(System(erlang(4, 1), erlang(2, 0.0001)),
          5000.999962, 5001.000013, 7.5e-05, 1.499700034e-08,
          [0.99980002, 0.0001999650035, 1.499700034e-08],
          {0.5: 1.409812028e-05, 10: 0.00190547719}),
    Known(System(erlang(4, 1), erlang(2, 1e-08)),
          50000001, 50000001, 7.5e-09, 1.49999997e-16,
          [0.99999998, 1.999999965e-08, 1.49999997e-16],
          {0.5: 1.41025044e-09, 10: 1.907499798e-07}),
    Known(System(erlang(2, 1), erlang(2, 0.001), standby=0.0),
          334223.926, 334222.926, 0.0006667777408, 1.995008982e-09,
          [0.999, 0.000999998003, 1.995008982e-09],
          {0.5: 8.457886514e-07, 10: 2.916766943e-05}),
    Known(System(erlang(2, 1), erlang(2, 0.01), units=5, required=3),
          235.4101806, 230.5568357, 0.006694255143, 2.903431927e-05,
          [0.9505106029, 0.04800560607, 0.0014547567, 2.903431927e-05],
          {1: 0.002355487872}),
    Known(System(erlang(2, 1), erlang(2, 1e-05), units=5, required=3),
          222234815.4, 222230370.6, 6.666694444e-06, 2.999902501e-14,
          [0.9999500005, 4.999800001e-05, 1.499955e-09, 2.999902501e-14],
          {1: 2.498606067e-09}),
    Known(System(erlang(1, 1), erlang(3, 0.0001), units=20, required=16),
          2.898726579e+10, 2.894088306e+10, 4.673393628e-05, 1.614806852e-15,
          [0.9980002002, 0.001997264801, 2.532427173e-06, 2.536011865e-09, 2.159574739e-12, 1.614806852e-15],
          {1: 3.449144681e-11}),
]
# fmt: on


def E(mean):
    return mmp.Exponential(mean=mean)


def W(shape, scale):
    return mmp.Weibull(shape=shape, scale=scale)


def L(mean, cv):
    return mmp.Lognormal(mean=mean, cv=cv)
