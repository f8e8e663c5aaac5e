"""Rerun every calibration study: `python -m benchmarks.calibration`."""

from benchmarks.calibration import (
    decisions,
    hard_designs,
    intervals_and_revisions,
    latent_groups,
    leaderboard,
    origins,
    panel_epa,
    patton_weller,
    real_panels,
    review,
    rotation,
    short_regressions,
    split_regressions,
    sweep,
    unbalanced,
    unknown_clusters,
)
from benchmarks.calibration.harness import main

if __name__ == "__main__":
    studies = (
        leaderboard,
        decisions,
        real_panels,
        sweep,
        hard_designs,
        rotation,
        review,
        intervals_and_revisions,
        origins,
        unbalanced,
        panel_epa,
        unknown_clusters,
        latent_groups,
        short_regressions,
        split_regressions,
        patton_weller,
    )
    main(*(study.write for study in studies))
