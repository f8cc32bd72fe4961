"""Stocks that blocks share, stocks with no resupply, and the figures of a stock."""

import math

import numpy as np
import pytest
from scipy import stats

import mmp
import naive
from mmp import Deterministic, Exponential, Gamma, Plant, Stock, System, Weibull
from plant_chains import PlantChain
from reference import assert_agrees, assert_close, on_the_scalar_kernel

FIGURES = "fill_rate", "mean_wait", "mean_on_shelf"


def E(mean):
    return Exponential(mean=mean)


def assert_table(table, truth, precision=0.1):
    for name in FIGURES:
        value, stderr = table[name].to_numpy(), table[f"{name}_stderr"].to_numpy()
        assert np.all(np.abs(value - truth[name]) <= 4 * stderr), f"{name}: {value} +/- {stderr} is not {truth[name]}"
        assert np.all(stderr < precision * truth[name])


def fleet(count, size, life, lead_time, spare=0):
    """Machines that are swapped at once, of which all but ``spare`` must run."""
    machines = {f"m{number}": (life, Deterministic(0)) for number in range(count)}
    return Plant(machines, mmp.k_of_n(count - spare, *machines), stocks=[Stock(size, lead_time)], age_when_down=True)


def on_order(count, size, load):
    """The law of a fleet's parts on order. It is that of a closed network, so only the mean lead time matters."""
    orders = np.arange(1, size + count + 1)
    weights = np.cumprod([1, *(np.minimum(count, count + size + 1 - orders) * load / orders)])
    return weights / weights.sum()


LAMPS = System(E(900), Deterministic(0), units=25, required=25, stock=Stock(364))


@pytest.mark.parametrize("kernel", [lambda call: call(), on_the_scalar_kernel], ids=["lanes", "scalar"])
def test_364_spares_run_out_as_a_poisson_count_passes_them(kernel):
    truth = stats.poisson.sf(364, 25 * 12_000 / 900)
    assert truth == pytest.approx(0.045471, abs=5e-7)
    run = kernel(lambda: mmp.transient(LAMPS, [6000, 12_000], runs=1e5, rng=1))
    assert_close(run.stockout[1], truth)
    assert run.stockout.value[0] == 0 < run.stockout.high[0]
    halfway = run.stocks.loc["system", 6000]
    assert abs(halfway["mean_on_shelf"] - (364 - 25 * 3000 / 900)) < 4 * halfway["mean_on_shelf_stderr"] < 0.2


def test_blocks_that_share_the_spares_run_out_as_one_system_does():
    plant = fleet(25, 364, E(900), None)
    assert_close(mmp.transient(plant, [12_000], target="stockout", rtol=0.03, rng=1).stockout[0], 0.045471)


def test_one_stock_in_many_systems_is_a_shelf_each_and_in_a_plant_is_one():
    stock, names = Stock(1, E(100)), ["a", "b", "c"]
    own = Plant(dict.fromkeys(names, System(E(1000), Deterministic(0), units=1, stock=stock)), age_when_down=True)
    apart, shared = (mmp.simulate(x, rtol=0.01, rng=1) for x in (own, fleet(3, 1, E(1000), E(100))))
    assert list(apart.stocks.index) == names and list(shared.stocks.index) == ["all"]
    assert_close(apart.unavailability, 1 - (1 - on_order(1, 1, 0.1)[2]) ** 3)
    assert_close(shared.unavailability, on_order(3, 1, 0.1)[2:].sum())


def two_shelves(life):
    blocks = {
        "a": System(E(life), E(2)),
        "b": (E(2 * life), E(5)),
        "c": System(E(life), E(1), units=1, stock=Stock(1, E(0.3 * life))),
    }
    return Plant(blocks, mmp.k_of_n(2, *blocks), crews=1, stocks=[Stock(2, E(0.2 * life), serves=["b", "a"])])


@pytest.mark.parametrize("how", ["lanes", "scalar", "accelerated"])
def test_the_table_of_stocks_is_that_of_the_chain(how):
    plant = two_shelves(100)
    chain = PlantChain(plant)

    def call():
        return mmp.simulate(plant, rtol=0.01, rng=1, method="accelerated" if how == "accelerated" else "plain")

    run = on_the_scalar_kernel(call) if how == "scalar" else call()
    assert sorted(run.stocks.index) == ["b + a", "c"]
    assert_table(run.stocks, chain.stocks)
    assert_close(run.fill_rate, chain.stocks["overall"])
    assert_close(run.unavailability, chain.unavailability)


APART = Plant(
    {
        name: System(E(life), E(1), crews=2, age_when_down=True, stock=Stock(1, E(life / 50)))
        for name, life in {"a": 100, "b": 1e5}.items()
    },
    mmp.parallel("a", "b"),
    age_when_down=True,
)


@pytest.mark.long
def test_blocks_that_are_solved_apart_have_no_bias_of_two_percent(unchecked):
    found = [mmp.simulate(APART, rtol=0.02, max_time=60, rng=seed).unavailability for seed in range(1, 9)]
    mean, stderr = np.mean([x.value for x in found]), np.linalg.norm([x.stderr for x in found]) / len(found)
    assert abs(mean - PlantChain(APART).unavailability) < 4 * stderr < 0.015 * mean


@pytest.mark.parametrize("seed", range(1, 5))
def test_independent_blocks_that_are_solved_apart_keep_their_stocks(seed):
    run, chain = mmp.simulate(APART, rtol=0.04, max_time=60, rng=seed), PlantChain(APART)
    assert_close(run.unavailability, chain.unavailability)
    assert_table(run.stocks, chain.stocks, precision=np.array([0.1, math.inf]))  # b's stock has few demands in a's time
    assert_close(run.fill_rate, chain.stocks["overall"], precision=0.05)


@pytest.mark.parametrize("lead_time", [Deterministic(100), Gamma(mean=100, cv=2)], ids=repr)
def test_the_fill_rate_depends_on_the_mean_lead_time_alone(lead_time):
    chances = on_order(10, 3, 0.1)
    demands = chances * np.minimum(10, 13 - np.arange(14))
    run = mmp.simulate(fleet(10, 3, E(1000), lead_time), target="fill_rate", rtol=0.002, rng=1)
    assert_close(run.fill_rate, demands[:3].sum() / demands.sum())


@pytest.mark.parametrize(("count", "size", "spare"), [(4, 3, 0), (6, 2, 1), (12, 4, 0)])
def test_a_pool_that_all_but_never_runs_out_is_accelerated(count, size, spare):
    plant = fleet(count, size, E(1e5), Gamma(mean=100, cv=0.3), spare)
    run = mmp.simulate(plant, target="unavailability", rtol=0.05, rng=1)
    assert run.method == "accelerated"
    assert_close(run.unavailability, on_order(count, size, 1e-3)[size + spare + 1 :].sum())


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_large_trees_of_a_fleet_of_fifty_are_followed_to_their_end():
    """Cutting them back loses a quarter of the down time."""
    run = mmp.simulate(fleet(50, 6, E(1e5), E(200)), target="unavailability", rtol=0.05, rng=1)
    assert_close(run.unavailability, on_order(50, 6, 2e-3)[7:].sum())


def test_a_mission_with_no_resupply_is_accelerated():
    plant = fleet(3, 2, E(1e6), None)
    run = mmp.transient(plant, [1000], target="unavailability", rtol=0.03, rng=1)
    assert run.method == "accelerated"
    assert_close(run.unavailability[0], stats.poisson.sf(2, 3e-3))


def test_a_stock_too_deep_for_the_aimed_sampler():
    lamps = System(E(900), Deterministic(0), units=25, required=25, stock=Stock(40))
    run = mmp.transient(lamps, [1000], target="unavailability", rtol=0.05, method="accelerated", rng=1)
    assert_close(run.unavailability[0], stats.poisson.sf(40, 25_000 / 900))


@pytest.mark.long
def test_the_table_of_a_mission_agrees_with_the_slow_simulator():
    worn = System(Weibull(shape=2, scale=3), Gamma(mean=0.3, cv=0.5), replacement=mmp.Replacement(every=2))
    plant = Plant({"a": worn, "b": (E(2), E(0.2))}, stocks=[Stock(2, Deterministic(1.5))])
    rng = np.random.default_rng(1)
    paths = [naive.Path(plant, naive.sampler(rng), rng) for _ in range(1500)]
    stockout, *figures = np.nan_to_num([naive.stock_figures(path, 5)[0] for path in paths]).T
    demands = np.array([sum(path.demands.values()) for path in paths])
    run = mmp.transient(plant, [5], runs=1e5, rng=1)
    assert_agrees(run.stockout[0], stockout)
    for name, values, weights in zip(FIGURES, figures, (demands, demands, 1 + 0 * demands), strict=True):
        mean = np.average(values, weights=weights)
        stderr = np.std((values - mean) * weights) / weights.mean() / math.sqrt(len(paths))
        assert abs(run.stocks.loc[("all", 5), name] - mean) < 4 * stderr, name


def test_waiting_units_get_their_parts_in_the_order_of_their_failures():
    blocks = {name: (Deterministic(life), Deterministic(1)) for name, life in {"a": 12, "b": 10, "c": 11}.items()}
    plant = Plant(blocks, mmp.parallel(*blocks), stocks=[Stock(1, Deterministic(5))])
    repairs = mmp.trace(plant, 12, rng=1).eval("end = time + duration").query("event == 'repair' and end < 20")
    assert repairs[["end", "block"]].values.tolist() == [[11, "b"], [16, "c"], [17, "a"]]


def test_optimize_finds_the_smallest_pool_with_a_fill_rate():
    def build(size):
        return fleet(10, size, E(1000), E(100))

    best = mmp.optimize(
        build,
        {"size": [2, 3, 4, 5, 6]},
        minimize=lambda point, _: point["size"],
        subject_to={"fill_rate": (0.95, None)},
        rng=1,
    )
    assert best.point == {"size": 4}  # the fill rates with 3 and 4 parts are 0.921 and 0.981


@pytest.mark.long
def test_elasticities_of_a_plant_with_a_shared_stock():
    def build(life, lead_time):
        return fleet(4, 2, E(life), E(lead_time))

    table = mmp.elasticities(build, {"life": 1e4, "lead_time": 100}, target="unavailability", atol=0.05, rng=1)
    slope = np.diff(np.log([on_order(4, 2, 0.01 * x)[3:].sum() for x in (1, 1 + 1e-6)]))[0] / 1e-6
    assert np.all(np.abs(table["unavailability"] - [-slope, slope]) < 4 * table["unavailability_stderr"])


def test_the_errors_allow_for_a_shock_that_was_not_met():
    """Each shock finds 30 parts too few, and the pumps take 2 in 10,000 hours."""
    struck = System(Deterministic(math.inf), Deterministic(8), units=40, crews=40)
    pumps = System(Weibull(mean=1e4, cv=0.5), Deterministic(8), crews=2)
    options = {"shocks": [mmp.Shock(E(1e8), "x")], "stocks": [Stock(10, Deterministic(2000))], "costs": mmp.Costs(1)}
    plant = Plant(
        {"pumps": pumps, "x": struck, "perfect": (struck.life, E(1))},
        mmp.series("pumps", mmp.parallel("x", "perfect")),
        **options,
    )
    runs = [mmp.simulate(plant, cycles=20, rng=seed) for seed in range(4)] + [
        mmp.simulate(plant, rtol=0.1, rng=seed) for seed in range(4)
    ]
    assert any(run.fill_rate.value == 1 for run in runs)
    for run in runs:
        assert_close(run.fill_rate, 1 - 30 / 1e8 / 2e-4, precision=5)  # the interval must reach it
    mission = mmp.transient(plant, [1e5], runs=300, rng=1).stocks.iloc[0]
    assert abs(mission["fill_rate"] - (1 - 30 / 1e8 / 2e-4)) < 4 * mission["fill_rate_stderr"]


def test_the_errors_of_a_table_cover_with_two_cycles():
    """The spread between two paths is often small by chance."""
    pair = System(E(100), E(0.02), stock=Stock(3, E(2)))
    (truth,) = PlantChain(pair).stocks["mean_on_shelf"]
    tables = [mmp.simulate(pair, cycles=2, rng=seed).stocks.iloc[0] for seed in range(100)]
    assert np.mean([abs(x["mean_on_shelf"] - truth) < 2 * x["mean_on_shelf_stderr"] for x in tables]) > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_whose_own_failures_empty_the_shared_shelf(seed):
    """Its first two units get the parts, and their repairs set how long the others have to fail."""
    blocks = {"a": System(E(1e7), E(100), standby="cold", crews=2), "b": (E(5e5), E(10)), "c": (E(5e5), E(100))}
    plant = Plant(blocks, mmp.parallel(*blocks), crews=2, stocks=[Stock(2, E(2000))])
    run = mmp.first_failure(plant, times=[5e5], rtol=0.03, max_time=60, rng=seed)
    assert_close(run.unreliability(5e5), PlantChain(plant).unreliability(5e5))


def test_a_stock_of_no_parts_has_a_fill_rate_of_0():
    run = mmp.simulate(fleet(2, 0, E(100), Deterministic(7)), target="fill_rate", rtol=0.01, rng=1)
    assert run.fill_rate.value == 0
    assert run.stocks.loc["all", ["mean_wait", "mean_on_shelf"]].tolist() == pytest.approx([7, 0], rel=1e-3)


UNIT = E(100), E(1)
OWN = System(*UNIT, stock=Stock(1, E(5)))


@pytest.mark.parametrize(
    ("stocks", "error", "words"),
    [
        ([Stock(1, serves="pmp")], ValueError, "'pmp', which is no block; did you mean 'pump'"),
        ([Stock(1), Stock(2, serves="pump")], ValueError, "'pump' is served twice"),
        ([Stock(1, serves=["pump", "own"])], ValueError, "'own' has a stock of its own"),
        ([3], TypeError, "stocks must be a list of mmp.Stock, got 3"),
    ],
)
def test_stocks_that_do_not_fit_the_plant_are_refused(stocks, error, words):
    with pytest.raises(error, match=words):
        Plant({"pump": UNIT, "own": OWN}, stocks=stocks)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Plant({"own": OWN}, stocks=[Stock(1)]), ValueError, "has no block to serve"),
        (lambda: System(*UNIT, stock=Stock(1, serves="a")), ValueError, "to a Plant, in stocks="),
        (lambda: Stock(1, serves=[]), ValueError, "serves must name at least one block"),
        (lambda: Stock(1, serves=[1]), TypeError, "serves must be a list of blocks' names"),
        (lambda: mmp.simulate(LAMPS), ValueError, "no lead_time, so it runs out for good; use transient"),
        (lambda: mmp.exact(fleet(2, 1, E(9), E(1))), mmp.NoFormulaError, "stock"),
        (lambda: mmp.simulate(System(*UNIT), cycles=100).stocks, AttributeError, "stocks needs a Stock"),
        (lambda: mmp.transient(System(*UNIT), [1], runs=100).stockout, AttributeError, "stockout needs a Stock"),
    ],
)
def test_a_stock_that_has_no_meaning_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
