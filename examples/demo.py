"""A hot pair with Weibull lives and Gamma repairs: its long-run figures, and a plot of R(t)."""

import mmp
from _figures import save


def main() -> None:
    system = mmp.System(life=mmp.Weibull(mean=1, cv=0.5), repair=mmp.Gamma(mean=1, cv=0.5))
    run = mmp.simulate(system, cycles=10_000_000, rng=1)
    print(run)

    print("\nThe chance of staying up for a time t after a restoration")
    for t in (0.5, 1, 2):
        print(f"R({t})".ljust(8), run.reliability(t))

    ax = mmp.plot.reliability(run)
    ax.set_title("Hot pair: Weibull life and Gamma repair, both of mean 1 and cv 0.5")
    save(ax.figure, "demo")


if __name__ == "__main__":
    main()
