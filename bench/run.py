"""Run the benchmarks and print them beside their targets. --write also puts the measurements in docs/performance.md."""

import argparse
import importlib
from pathlib import Path

from timing import markdown

SECTIONS = (
    "pair",
    "systems",
    "plants",
    "maintenance",
    "sweeps",
    "scaling",
    "rare",
    "rare_models",
    "real_plants",
    "studies",
    "process",
    "compiling",
)
PAGE = Path(__file__).parent.parent / "docs" / "performance.md"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in arguments.sections or SECTIONS:
        rows = list(importlib.import_module(name).rows())
        print(f"\n## {name}\n\n{markdown(rows, targets=True)}", flush=True)
        if arguments.write:
            before, mark, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(f"{before}{mark}{markdown(rows, targets=False)}\n{rest[rest.index('<!-- end -->') :]}")
