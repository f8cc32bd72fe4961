"""Where the examples put their plots."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


def save(figure: Figure, name: str) -> None:
    """Write ``figures/<name>.png`` under the current directory, close the figure and print the path."""
    path = Path("figures", f"{name}.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=120)
    plt.close(figure)
    print(path)
