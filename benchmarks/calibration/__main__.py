"""Rerun every calibration study: `python -m benchmarks.calibration`."""

from benchmarks.calibration import (
    latent_groups,
    origins,
    panel_epa,
    patton_weller,
    unbalanced,
    unknown_clusters,
)
from benchmarks.calibration.harness import main

if __name__ == "__main__":
    main(
        origins.write,
        unbalanced.write,
        panel_epa.write,
        unknown_clusters.write,
        latent_groups.write,
        patton_weller.write,
    )
