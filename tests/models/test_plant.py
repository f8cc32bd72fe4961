"""Plants through the public calls: published cases, exact chains, the tables, and bad input."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import mmp
import naive
from mmp import Crews, Deterministic, Exponential, Gamma, Plant, System, Weibull, k_of_n, network, parallel, series
from plant_chains import PlantChain
from random_plants import draw_chain
from reference import assert_close, on_the_scalar_kernel
from strategies import quick, structures

BRIDGE = {"a": ("in", "x"), "b": ("in", "y"), "c": ("x", "y"), "d": ("x", "out"), "e": ("y", "out")}


def unit(life, repair, law=Exponential):
    return (law(life), law(repair)) if law is Deterministic else (law(mean=life), law(mean=repair))


def grid(size, directed=False):
    corners = list(itertools.product(range(size), repeat=2))
    ends = [((i, j), to) for i, j in corners for to in ((i + 1, j), (i, j + 1)) if to in corners]
    return network({f"l{n}": pair for n, pair in enumerate(ends)}, corners[0], corners[-1], directed), len(ends)


def assert_table(table, truth):
    for name, values in truth.items():
        assert (abs(table[name] - values) <= 4 * table[f"{name}_stderr"] + 1e-12).all(), (name, table[name], values)


@pytest.mark.parametrize(
    ("repairs", "structure", "crews", "outages"),
    [
        ((10, 10), None, None, [(100, 110), (130, 140), (220, 230), (270, 280)]),
        ((10,) * 4, series("A", parallel("B", "C"), "D"), None, [(100, 110), (170, 180), (220, 230)]),
        (
            (10, 20, 20, 10),
            series("A", parallel("B", "C"), "D"),
            Crews(1, delay=Deterministic(20)),
            [(100, 130), (170, 190), (210, 260)],
        ),
    ],
)
def test_reliawikis_examples_event_by_event(repairs, structure, crews, outages):
    """The times are from a separate event simulation of ReliaWiki's worked examples."""
    blocks = {
        name: unit(life, repair, Deterministic)
        for name, life, repair in zip("ABCD", (100, 120, 140, 160), repairs, strict=False)
    }
    plant = Plant(blocks, structure, crews=crews)
    path = mmp.trace(plant, 30).query("time < 300")
    assert path.loc[path["up"] != path["up"].shift(fill_value=True), "time"].tolist() == list(np.ravel(outages))
    times = np.arange(300.0)
    run = mmp.transient(plant, times, runs=2)
    assert run.unavailability.value.tolist() == [any(a <= t < b for a, b in outages) for t in times]
    assert mmp.transient(plant, [300], runs=2).mean_unavailability.value == pytest.approx(np.diff(outages).sum() / 300)


def test_two_generators_against_a_demand():
    plant = Plant({"a": unit(450, 50), "b": unit(1960, 40)}, parallel("a", "b"), capacity={"a": 20, "b": 76}, demand=76)
    run, exact, production = mmp.simulate(plant, cycles=2e5, rng=1), mmp.exact(plant), 1 - 0.02 * (1 - 0.9 * 20 / 76)
    assert (exact.unavailability, exact.production) == pytest.approx((0.02, production), rel=1e-12)
    assert_close(run.unavailability, 0.02)
    assert_close(run.production, production)


@pytest.mark.long
@pytest.mark.parametrize("number", range(24))
def test_random_models_follow_their_chains_in_both_kernels(number):
    model, chain, life, _ = draw_chain(np.random.default_rng(number), ratios=(0.05, 0.3))
    count = min(max(int(1e5 * life / chain.mean_cycle), 3000), 30_000)
    truths = chain.mission(1.3 * life)
    rarest = min(truths)
    runs = int(np.clip(3000 / rarest, 30_000, 2e6))
    precision = max(0.03, 1.5 / math.sqrt(runs * rarest))  # for the few models that even so many runs seldom find down

    def check():
        run, first = mmp.simulate(model, cycles=count, rng=1), mmp.first_failure(model, runs=count, rng=2)
        mission = mmp.transient(model, [1.3 * life], runs=runs, rng=3)
        for name in (
            "mean_uptime",
            "unavailability",
            *(x for x in run._further if x == "production" or not chain.period),
        ):
            assert_close(getattr(run, name), chain.stocks["overall"] if name == "fill_rate" else getattr(chain, name))
        assert_close(first.mttf, chain.mttf)
        for name, truth in zip(("unavailability", "mean_unavailability", "mean_failures"), truths, strict=True):
            assert_close(getattr(mission, name)[0], truth, precision=precision)
        if isinstance(model, Plant):
            assert_table(run.blocks, chain.blocks)
            assert_table(run.crews, chain.crews)
            assert_table(first.blocks, {"share_of_failures": chain.blame(chain._until_failure)})

    check()
    on_the_scalar_kernel(check)


@pytest.mark.long
def test_the_tables_cover():
    blocks = {
        "pumps": System(*unit(1, 0.2), units=3, required=2, standby="cold"),
        "a": unit(2, 0.3),
        "b": unit(3, 0.5),
        "seldom": unit(2000, 1),
    }
    plant = Plant(blocks, series("pumps", parallel("a", "b"), "seldom"), crews=Crews(1, ["a", "pumps"], "listed"))
    chain, runs = PlantChain(plant), [mmp.simulate(plant, cycles=2000, rng=seed) for seed in range(400)]
    for table in ("blocks", "crews"):
        tables = [getattr(run, table) for run in runs]
        for name, truth in getattr(chain, table).items():
            covered = np.mean([abs(x[name] - truth) <= 1.96 * x[f"{name}_stderr"] + 1e-12 for x in tables], axis=0)
            assert (covered >= 0.92).all() and covered[0] <= 0.99, (name, covered)


def test_a_plant_of_one_block_is_its_system():
    options = {"standby": 0.4, "switch_failure": 0.1, "switchover": Gamma(mean=0.1, cv=1), "shock": Exponential(mean=9)}
    system = System([Weibull(mean=x, cv=0.5) for x in (1, 2, 3, 4)], Gamma(mean=0.5, cv=1), required=2, **options)
    plant = Plant({"only": system})
    for call, name in (
        (mmp.first_failure, "mttf"),
        (lambda *x, **more: mmp.transient(*x, [9], **more), "mean_failures"),
    ):
        assert getattr(call(plant, runs=1e4, rng=1), name).value == pytest.approx(
            getattr(call(system, runs=1e4, rng=1), name).value, rel=1e-12
        )
    ours, theirs = (mmp.simulate(model, cycles=1e5, rng=seed) for seed, model in enumerate((plant, system)))
    assert_close(
        ours.state_probabilities, theirs.state_probabilities.value, slack=4 * theirs.state_probabilities.stderr
    )
    pair = System(*unit(1, 0.1))
    assert (mmp.exact(Plant({"": pair})).mttf, mmp.exact(Plant({"": pair})).mean_uptime) == pytest.approx((6.5, 6))


@quick(60)
@given(st.data())
def test_exact_is_the_sum_over_all_states(data):
    names, limited = list("abcde"[: data.draw(st.integers(2, 5))]), data.draw(st.booleans())
    odds = {name: Fraction(1, 10 ** data.draw(st.integers(0, 15))) for name in names}
    sizes = {name: data.draw(st.integers(1, 2)) for name in names}
    blocks = {name: System(*unit(1, float(odds[name])), units=sizes[name], crews=2) for name in names}
    options = (
        {"capacity": dict.fromkeys(names[1:], 1), "demand": data.draw(st.sampled_from([1, 1.5, 2]))} if limited else {}
    )
    structure = data.draw(structures(names, repeats=not limited))
    if limited and naive.output_of(structure, sizes | {"a": math.inf}) < options["demand"]:
        options["demand"] = 1
    plant = Plant(blocks, structure, age_when_down=True, **options)
    down, short, flows = Fraction(0), Fraction(0), dict.fromkeys(names, Fraction(0))
    given_down, given_up = dict(flows), dict(flows)
    for good in (dict(zip(names, x, strict=True)) for x in itertools.product(*(range(sizes[x] + 1) for x in names))):
        chance = math.prod(
            math.comb(sizes[x], good[x]) * odds[x] ** (sizes[x] - good[x]) / (1 + odds[x]) ** sizes[x] for x in names
        )
        shortfall = naive.state_of(plant, good)[2]
        down, short = down + chance * (shortfall > 0), short + chance * shortfall
        for x in names:
            out = (odds[x] / (1 + odds[x])) ** sizes[x]
            (given_up if good[x] else given_down)[x] += chance * (shortfall > 0) / (1 - out if good[x] else out)
            flows[x] += (
                chance * good[x] * (good[x] and not shortfall and naive.state_of(plant, good | {x: good[x] - 1})[2] > 0)
            )
    exact, frequency = mmp.exact(plant), sum(flows.values())
    birnbaum = [given_down[x] - given_up[x] for x in names]
    out = [(odds[x] / (1 + odds[x])) ** sizes[x] for x in names]
    truth = {"birnbaum": birnbaum, "criticality": [b * q / down for b, q in zip(birnbaum, out, strict=True)]}
    truth |= {"share_of_failures": [flows[x] / frequency for x in names], "unavailability": out}
    truth["share_of_downtime"] = [given_down[x] * q / down for x, q in zip(names, out, strict=True)]
    for name, values in truth.items():
        np.testing.assert_allclose(exact.blocks[name], np.array(values, float), rtol=1e-11, atol=1e-300)
    np.testing.assert_allclose(
        [exact.unavailability, exact.mean_uptime], [float(down), float((1 - down) / frequency)], rtol=1e-11
    )
    assert not limited or exact.production == pytest.approx(float(1 - short), rel=1e-12)


@quick(150)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=8), st.booleans())
def test_a_network_is_a_search_for_a_path_or_names_a_link_that_is_on_none(ends, directed):
    def joined(up):
        links = [pair for pair, good in zip(ends, up, strict=True) if good]
        reached = {0}
        for _ in links:
            reached |= {b for a, b in links + [pair[::-1] for pair in links] * (not directed) if a in reached}
        return 1 in reached

    states = list(itertools.product([False, True], repeat=len(ends)))
    idle = [n for n in range(len(ends)) if all(joined(x) == joined((*x[:n], True, *x[n + 1 :])) for x in states)]
    links = {f"l{n}": pair for n, pair in enumerate(ends)}
    if idle:
        with pytest.raises(ValueError, match=f"'l{idle[0]}'|no link touches"):
            network(links, 0, 1, directed)
    else:
        spec = Plant(dict.fromkeys(links, unit(1, 1)), network(links, 0, 1, directed))._spec
        assert [spec.is_up([not up for up in state]) for state in states] == list(map(joined, states))


@pytest.mark.long
@pytest.mark.parametrize("directed", [False, True])
def test_a_grid_of_60_links(directed):
    structure, size = grid(6, directed)
    plant = Plant(
        {f"l{n}": (Weibull(mean=1, cv=0.7), Gamma(mean=0.25, cv=1)) for n in range(size)}, structure, age_when_down=True
    )
    run, exact = mmp.simulate(plant, cycles=2e4, rng=1), mmp.exact(plant)
    assert size == 60
    assert_close(run.mean_uptime, exact.mean_uptime)
    assert_table(run.blocks.iloc[:5], exact.blocks.iloc[:5, :4])


@pytest.mark.long
def test_the_limits_can_be_reached():
    structure = "0"
    for depth in range(1, 100):
        structure = (series if depth % 2 else parallel)(structure, str(depth))
    blocks = {
        str(n): System(*unit(1, 0.2 if n > 99 else 0.05), units=10, required=6, crews=10, age_when_down=True)
        for n in range(1000)
    }
    plant = Plant(blocks, k_of_n(885, structure, *map(str, range(100, 1000))), age_when_down=True)
    assert_close(
        mmp.transient(pickle.loads(pickle.dumps(plant)), [2], runs=200, rng=1).unavailability[0],
        mmp.exact(plant).unavailability,
        precision=0.15,
    )


def test_plants_in_studies(tmp_path):
    def build(life, crews):
        blocks = {name: unit(life, 0.2) for name in "abc"}
        return Plant(blocks, parallel(*blocks), crews=crews, capacity=dict.fromkeys(blocks, 1), demand=2)

    points, keywords = {"life": [1, 2], "crews": [1, Crews(2)]}, {"cycles": 2e4, "rng": 1}
    table = mmp.sweep(build, points, checkpoint=tmp_path / "x", **keywords)
    assert_frame_equal(table, mmp.sweep(build, points, checkpoint=tmp_path / "x", **keywords))
    with pytest.raises(ValueError, match="other systems"):
        mmp.sweep(lambda life, crews: build(life, 3), points, checkpoint=tmp_path / "x", **keywords)
    chains = [PlantChain(build(*point)) for point in itertools.product(*points.values())]
    assert_table(table, {name: [getattr(chain, name) for chain in chains] for name in ("production", "mean_uptime")})
    assert_close(
        mmp.compare(build(1, 1), build(1, 2), **keywords).production, chains[0].production - chains[1].production
    )
    slope = (
        math.log(PlantChain(build(math.exp(0.02), 1)).production / PlantChain(build(math.exp(-0.02), 1)).production)
        / 0.04
    )
    assert_table(mmp.elasticities(build, {"life": 1, "crews": 1}, **keywords), {"production": slope})
    shares = mmp.sobol_indices(lambda life, x: build(life, 1), {"life": (1, 2), "x": (0, 1)}, n=16, cycles=500, rng=1)
    assert shares.loc["production", "total_order"].tolist() == [pytest.approx(1, abs=0.3), 0]
    with ThreadPoolExecutor(2) as pool:
        far = mmp.simulate(pickle.loads(pickle.dumps(build(1, 1))), cycles=3e5, rng=1, executor=pool)
    assert_frame_equal(far.blocks, mmp.simulate(build(1, 1), cycles=3e5, rng=1, threads=1).blocks, check_exact=True)


TWO = {"a": unit(1, 1), "b": unit(1, 1)}


def nested(depth):
    return series(nested(depth - 1)) if depth else "a"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Plant({}), "from 1 to 1,000 blocks"),
        (lambda: Plant([unit(1, 1)]), "dict of blocks"),
        (lambda: Plant({1: unit(1, 1)}), "name must be text"),
        (lambda: Plant({"a": Exponential(mean=1)}), "the block 'a' must be"),
        (lambda: Plant({"a": (5, 1)}), "the block 'a': life"),
        (lambda: Plant({str(n): unit(1, 1) for n in range(1001)}), "1,000 blocks"),
        (lambda: Plant(dict.fromkeys("ab", System(*unit(1, 1), units=5001))), "10,000 units"),
        (lambda: Plant({"pump": unit(1, 1)}, series("pumps")), "'pumps', which is no block; did you mean 'pump'"),
        (lambda: Plant(TWO, series("a")), "never uses the block 'b'"),
        (lambda: Plant(TWO, ["a", "b"]), "structure must come from"),
        (lambda: series(["a", "b"]), r"series\(\*names\)"),
        (lambda: parallel(), "at least one part"),
        (lambda: k_of_n(3, "a", "b"), "at most the number of parts"),
        (lambda: nested(101), "100 deep"),
        (lambda: network(BRIDGE | {"f": ("x", "z")}, "in", "out"), "leads nowhere.*'f'"),
        (lambda: network(BRIDGE, "out", "in", directed=True), "no path leads"),
        (lambda: network(BRIDGE, "in", "Out"), "the sink 'Out'"),
        (lambda: network({"a": "io"}, "i", "o"), "the link 'a' must join two"),
        (lambda: grid(14), "too tangled"),
        (lambda: Plant(TWO, crews=0), "crews must be from 1"),
        (lambda: Plant(TWO, crews=[1, 2]), "a list of those"),
        (lambda: Plant(TWO, crews=Crews(1, ["c"])), "serves names 'c'"),
        (lambda: Plant(TWO, crews=[Crews(1, "a"), Crews(1)]), "'a' is served twice"),
        (lambda: Crews(1, order="priority"), "'failure' or 'listed'"),
        (lambda: Plant(TWO, capacity={"a": 1}), "need each other"),
        (lambda: Plant(TWO, capacity={"c": 1}, demand=1), "capacity names 'c'"),
        (lambda: Plant(TWO, capacity={"a": -1}, demand=1), "capacity of 'a'"),
        (lambda: Plant(TWO, capacity={"a": 1}, demand=2), "delivers 1"),
        (lambda: Plant(TWO, parallel("a", series("a", "b")), capacity={"a": 1}, demand=1), "'a' stands more than once"),
        (
            lambda: Plant(TWO, network({series("a", "b"): (0, 1)}, 0, 1), capacity={"b": 1}, demand=1),
            "'b' is in a network",
        ),
        (lambda: mmp.exact(Plant(TWO)), "age_when_down=True"),
        (lambda: mmp.exact(Plant(TWO, crews=1, age_when_down=True)), "it has shared crews"),
        (
            lambda: mmp.exact(Plant({"a": System(Weibull(mean=1, cv=0.5), Gamma(mean=1, cv=2), units=3)})),
            "block 'a' has none",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize(
    "blocks",
    [
        {"a": System(mmp.Uniform(5, 6), mmp.Uniform(0, 1), standby="cold"), "b": unit(1, 1)},
        {name: (Exponential(mean=1), Deterministic(0)) for name in "ab"},
        {"a": System(Deterministic(3), Deterministic(1), standby="cold"), "b": unit(1, 1, Deterministic)},
    ],
)
def test_a_plant_that_cannot_fail_is_told_so(blocks):
    for call in (mmp.simulate, mmp.first_failure):
        with pytest.raises(mmp.NeverFailsError):
            call(Plant(blocks, parallel("a", "b")))
    assert mmp.first_failure(Plant(blocks), runs=100, rng=1).mttf.value < 2


def test_a_system_has_no_tables():
    run = mmp.simulate(System(*unit(1, 1)), cycles=10)
    for name, remedy in (("blocks", "a Plant"), ("production", "capacity="), ("cost_rate", "costs=")):
        with pytest.raises(AttributeError, match=remedy):
            getattr(run, name)


@pytest.mark.parametrize("blank", [math.nan, np.nan, None, "", " ", pd.NA, pd.NaT])
def test_an_empty_cell_is_no_junction(blank):
    with pytest.raises(ValueError, match="the link 'r' has a junction with no name"):
        mmp.network({"r": ("in", blank), "s": (blank, "out")}, "in", "out")


def test_a_network_of_too_many_blocks_is_refused_before_it_is_compiled(monkeypatch):
    monkeypatch.setattr(mmp._models.structure, "decisions_of", None)
    with pytest.raises(ValueError, match="at most 1,000 blocks, and this network has 100,000"):
        mmp.network({f"link {i}": (i, i + 1) for i in range(100_000)}, 0, 100_000)


def test_a_tag_that_has_two_capacities_is_refused():
    unit = mmp.Exponential(mean=9), mmp.Exponential(mean=1)
    with pytest.raises(ValueError, match="capacity names the block 'a' twice"):
        mmp.Plant({"a": unit, "b": unit}, capacity=pd.Series([1, 2, 3], ["a", "b", "a"]), demand=1)


def test_two_numbers_for_a_block_point_to_exponential_laws():
    with pytest.raises(TypeError, match=r"the block 'a'.*MTBF.*Exponential\(mean=1000\)"):
        mmp.Plant({"a": (1000, 8)})
