"""Run the benchmarks and print them beside their targets."""

import argparse
import importlib

from timing import markdown

SECTIONS = (
    "pair",
    "systems",
    "plants",
    "maintenance",
    "memories",
    "sweeps",
    "scaling",
    "solver",
    "rare",
    "rare_models",
    "real_plants",
    "random_plants",
    "second_opinion",
    "loops_and_spares",
    "studies",
    "time_limits",
    "process",
    "compiling",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument(
        "--write", action="store_true", help="instead, measure anew what the README and the manual show"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in ["headline"] if arguments.write else arguments.sections or SECTIONS:
        rows = list(importlib.import_module(name).rows())
        print(f"\n## {name}\n\n{markdown(rows)}", flush=True)
