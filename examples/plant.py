"""From an equipment list to a plant: which block is weakest, and whether a crew or a spare helps more.

The equipment and its figures are illustrative. Times are in hours.
"""

import io

import matplotlib.pyplot as plt
import pandas as pd

import mmp
from _figures import save

EQUIPMENT = """\
name,units,required,standby,shape,scale,repair
intake screen,1,1,hot,1.2,9000,10
pumps,3,2,cold,1.8,900,90
filter A,1,1,hot,2.0,1500,48
filter B,1,1,hot,2.0,1500,48
dosing,2,1,cold,1.5,2500,30
control,1,1,hot,1.0,20000,8
"""
STRUCTURE = mmp.series("intake screen", "pumps", mmp.parallel("filter A", "filter B"), "dosing", "control")
YEAR = 8760


def plant_of(equipment: pd.DataFrame, crews: int) -> mmp.Plant:
    blocks = {
        row.Index: mmp.System(
            mmp.Weibull(shape=row.shape, scale=row.scale),
            mmp.Lognormal(mean=row.repair, cv=1),
            units=row.units,
            required=row.required,
            standby=row.standby,
        )
        for row in equipment.itertuples()
    }
    return mmp.Plant(blocks, STRUCTURE, crews=crews)


def main() -> None:
    equipment = pd.read_csv(io.StringIO(EQUIPMENT), index_col="name")
    plant = plant_of(equipment, crews=1)
    run = mmp.simulate(plant, rtol=0.01, rng=1)
    weakest = run.blocks["share_of_downtime"].idxmax()
    print(
        run,
        run.blocks.filter(like="share").round(4).to_string(),
        run.crews.round(3),
        f"The weakest block is {weakest}.",
        sep="\n\n",
    )

    with_spare = equipment.copy()
    with_spare.loc[weakest, "units"] += 1
    options = {"a second crew": plant_of(equipment, crews=2), f"a spare in {weakest}": plant_of(with_spare, crews=1)}
    saved = {name: mmp.compare(plant, other, rtol=0.01, rng=1).unavailability for name, other in options.items()}
    for name, gain in saved.items():
        print(
            f"{name} saves {YEAR * gain.value:.0f} hours a year (95%: {YEAR * gain.low:.0f} to {YEAR * gain.high:.0f})"
        )
    print("So take", max(saved, key=lambda name: saved[name].value))

    figure, (above, below) = plt.subplots(2, figsize=(8, 5), layout="constrained")
    mmp.plot.diagram(plant, ax=above)
    mmp.plot.blocks(run, ax=below)
    save(figure, "plant")


if __name__ == "__main__":
    main()
