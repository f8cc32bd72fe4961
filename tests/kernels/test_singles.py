"""The sampler in single precision, fed chosen words and held against SciPy, and the pair's kernel that uses it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import stats

import mmp
from mmp import Deterministic, Gamma, Lognormal, Mixture, System, Uniform, Weibull
from mmp._laws.singles import pack_singles
from mmp_kernels.sampling.draws import OCTAVES
from mmp_kernels.sampling.singles import draw_singles
from mmp_kernels.sampling.streams import position_of
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.lanes import AVX512
from reference import assert_close
from strategies import quick


@njit
def draws_from(table, words):
    """[law, word], unscaled"""
    out, draws = np.empty((2, words.size)), np.empty(2 * GROUPS, np.float32)
    positions = np.array([position_of(word) for word in words])
    for at in range(0, words.size, GROUPS):
        draw_singles(table, positions, at, np.empty(4 * GROUPS, np.int32), draws)
        out[:, at : at + GROUPS] = draws.reshape(2, GROUPS)
    return out


def worst_error(law, truth, place):
    """The largest relative error in a tail probability, beyond what 2e-7 of the value would explain."""
    rng = np.random.default_rng(1)
    wanted = np.concatenate([2 ** rng.uniform(-OCTAVES - 3, -1, 4096), rng.uniform(0, 0.5, 4096)])
    words = (wanted * 2.0**64).astype(np.uint64) << 1 ^ rng.integers(2**12, size=wanted.size, dtype=np.uint64)
    # Without AVX-512, the last bit of the first half is left out.
    p = words * 2.0**-65 if AVX512 else ((words >> 33) + (words & 2**32 - 1) * 2.0**-32) * 2.0**-32
    upper = words & 4 > 0
    given = words << 32 | words >> 32 if place else words
    laws = [Uniform(0, 1), law][:: 1 if place else -1]
    x = draws_from(pack_singles(laws), given.view(np.int64))[place] * law._scale
    drawn = np.isfinite(x)
    assert not drawn[p < 2.0 ** (-OCTAVES - 1) * (1 - 1e-4)].any() and drawn[4096:].mean() > 0.998
    ends = [np.where(upper, truth.sf(x * (1 + side)), truth.cdf(x * (1 + side))) for side in (-2e-7, 2e-7)]
    return np.abs(np.clip(p, np.minimum(*ends), np.maximum(*ends)) / p - 1)[drawn].max()


def twin(law):
    if isinstance(law, Lognormal):
        return stats.lognorm(law.sigma, scale=np.exp(law.mu))
    return (stats.gamma if isinstance(law, Gamma) else stats.weibull_min)(law.shape, scale=law.scale)


@quick(40)
@given(
    family=st.sampled_from([Weibull, Gamma, Lognormal]),
    cv=st.floats(0.011, 2) | st.sampled_from([0.5, 1, 2]),
    place=st.sampled_from([0, 1]),
)
def test_both_tails_hold_the_stated_accuracy(family, cv, place):
    law = family(mean=3, cv=cv)
    assert worst_error(law, twin(law), place) < 1e-6


@pytest.mark.parametrize("truth", [stats.invgauss(0.5), stats.weibull_min(1.5, loc=100, scale=9), stats.lomax(3)])
def test_other_smooth_laws_do_too(truth):
    assert worst_error(mmp.as_distribution(truth), truth, 0) < 1e-6


def test_the_harness_rejects_a_law_that_is_slightly_wrong():
    assert worst_error(Gamma(shape=4, scale=1), stats.gamma(4, scale=1 + 1e-6), 0) > 1e-6


@pytest.mark.parametrize(
    "law",
    [
        Deterministic(1),
        Gamma(mean=1, cv=0.005),
        Gamma(mean=1, cv=9),
        Mixture([Deterministic(0), Uniform(0, 1)], [1e-9, 1]),
        Mixture([Uniform(0, 1), Uniform(2, 3)], [0.3, 0.7]),
        stats.lomax(1.5),
    ],
)
def test_atoms_gaps_and_extreme_laws_keep_double_precision(law):
    assert pack_singles([Weibull(shape=2, scale=1), mmp.as_distribution(law)]) is None


@pytest.mark.parametrize("standby", ["hot", 0.5, "cold"])
@pytest.mark.parametrize(("call", "count"), [(mmp.simulate, "cycles"), (mmp.first_failure, "runs")])
def test_both_precisions_follow_the_same_paths(call, count, standby, monkeypatch):
    """So common random numbers also join two points of which only one has single precision."""
    system = System(Weibull(mean=1, cv=0.5), Gamma(mean=0.7, cv=1.5), standby=standby)

    def times():
        samples = call(system, **{count: 1e5}, keep=True, rng=1).samples
        return samples.uptime if count == "cycles" else samples.lifetime

    single = times()
    monkeypatch.setattr("mmp._jobs.pair.pack_singles", lambda laws: None)
    double = times()
    assert np.any(single != double)
    assert np.mean(np.abs(single / double - 1) > 1e-4) < 1e-4


@pytest.mark.long
@pytest.mark.parametrize("repair", [Weibull(shape=1, scale=2**-18), Uniform(0, 2**-17), Gamma(mean=2**-18, cv=2)])
def test_ties_of_rounded_lives_do_not_bias_fast_repair(repair):
    """Lives are multiples of 2**-24 or so here, and repairs only some sixty times as long."""
    system = System(Uniform(0, 1), repair)
    assert pack_singles([system.life, repair]) is not None
    assert_close(mmp.simulate(system, cycles=2e4, rng=1).mean_uptime, mmp.exact(system).mean_uptime, precision=0.01)
