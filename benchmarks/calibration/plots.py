"""The plot of p-values under a true null."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from inference.core.arrays import Floats


def save_null_plot(path: Path, panels: Mapping[str, Mapping[str, Floats]]) -> None:
    """Draw each test's rejection rate against its level. A valid test stays on or below the diagonal."""
    figure = Figure(figsize=(4.2 * len(panels), 4), layout="constrained")
    levels = np.linspace(0.001, 1, 200)
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True
    ):
        axes.plot([0, 1], [0, 1], color="0.6", linestyle=":")
        for label, p_values in curves.items():
            axes.plot(levels, (p_values[:, None] <= levels).mean(axis=0), label=label)
        axes.set(title=title, xlabel="Level", xlim=(0, 1), ylim=(0, 1.02))
    figure.axes[0].set_ylabel("Share of true nulls rejected")
    figure.axes[0].legend(loc="lower right", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "panelinfer"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
