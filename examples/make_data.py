"""Write the invented files of docs/examples.md into the folder example-data.

Usage: python examples/make_data.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

FOLDER = Path("example-data")


def grid(**axes):
    """A row for each combination."""
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def cross_validation(rng):
    """Daily sales of 24 items. `ets` tracks each item's level, and `gbm` does too but runs high."""
    n_items, n_days = 24, 210
    days = pd.date_range("2024-01-01", periods=n_days)
    level = rng.uniform(40, 90, (n_items, 1)) + rng.normal(0, 0.4, (n_items, n_days)).cumsum(axis=1)
    sales = level + rng.normal(0, 5, level.shape)
    item, cutoff, step = grid(item=range(n_items), cutoff=range(6, 203, 7), step=range(1, 8)).to_numpy().T
    known, target = level[item, cutoff], cutoff + step
    table = pd.DataFrame(
        {
            "unique_id": [f"item_{number + 1:02}" for number in item],
            "ds": days[target],
            "cutoff": days[cutoff],
            "y": sales[item, target],
            "SeasonalNaive": sales[item, target - 7],
            "ets": known + rng.normal(0, 2, len(item)),
            "gbm": known + 1 + rng.normal(0, 1.7, len(item)),
        }
    )
    table.to_csv(FOLDER / "cross_validation.csv", index=False, float_format="%.1f")


def hub(rng):
    """Weekly admissions in 12 places. `team-sharp` has the best medians, but too narrow intervals."""
    n_places, n_origins, levels = 12, 24, [0.05, 0.25, 0.5, 0.75, 0.95]
    weeks = pd.date_range("2024-10-05", periods=n_origins + 2, freq="7D").strftime("%Y-%m-%d")
    places = np.array([f"{number + 1:02}" for number in range(n_places)])
    expected = rng.uniform(300, 500, (n_places, 1)) * (1 + 0.3 * np.sin(np.arange(len(weeks)) / 4))
    observed = (expected + rng.normal(0, 20, expected.shape)).round()
    targets = grid(location=places, target_end_date=weeks).assign(observation=observed.ravel())
    (FOLDER / "hub").mkdir(exist_ok=True)
    targets.to_csv(FOLDER / "hub" / "target-data.csv", index=False, float_format="%.0f")
    for model, error, spread in (("hub-baseline", 35, 42), ("team-calm", 18, 28), ("team-sharp", 10, 8)):
        (folder := FOLDER / "hub" / "model-output" / model).mkdir(parents=True, exist_ok=True)
        for origin in range(n_origins):
            place, horizon, quantile = (
                grid(place=range(n_places), horizon=[1, 2], level=range(5)).to_numpy().T
            )
            medians = expected + rng.normal(0, error, expected.shape)
            columns = {
                "reference_date": weeks[origin],
                "location": places[place],
                "horizon": horizon,
                "target_end_date": weeks[origin + horizon],
                "output_type": "quantile",
                "output_type_id": np.take(levels, quantile),
                "value": (medians[place, origin + horizon] + spread * ndtri(levels)[quantile]).round(1),
            }
            pd.DataFrame(columns).to_csv(folder / f"{weeks[origin]}-{model}.csv", index=False)


def vintages(rng):
    """Quarterly inflation, revised twice. The staff know this quarter's shock, and later ones no better."""
    n_quarters = 84
    quarters = pd.period_range("2004Q1", periods=n_quarters + 3, freq="Q").astype(str)
    gap = np.zeros(n_quarters)
    for quarter in range(1, n_quarters):
        gap[quarter] = 0.7 * gap[quarter - 1] + rng.normal(0, 0.6)
    quarter, release = grid(quarter=range(n_quarters), release=[1, 2, 3]).to_numpy().T
    outturns = {
        "quarter": quarters[quarter],
        "published": quarters[quarter + release],
        "inflation": 2 + gap[quarter] + rng.normal(0, 0.1, len(quarter)) * (3 - release),
    }
    pd.DataFrame(outturns).to_csv(FOLDER / "outturns.csv", index=False, float_format="%.2f")
    made, horizon = grid(made=range(1, n_quarters - 3), horizon=range(4)).to_numpy().T
    rounds = pd.DataFrame({"round": quarters[made], "horizon": horizon, "quarter": quarters[made + horizon]})
    sources = {
        "no_change": gap[made - 1],
        "model": 0.7 ** (horizon + 1) * gap[made - 1],
        "staff": 0.7**horizon * (gap[made] + rng.normal(0, 0.25, n_quarters)[made]),
    }
    forecasts = pd.concat(rounds.assign(source=name, forecast=2 + path) for name, path in sources.items())
    forecasts.to_csv(FOLDER / "forecasts.csv", index=False, float_format="%.2f")


def firms(rng):
    """Employment of 60 firms. Its elasticity to the wage is -0.9 in 24 of them, and -0.2 in the rest."""
    n_firms, n_years = 60, 25
    shape, elasticity = (n_firms, n_years), np.where(rng.permutation(n_firms) < 24, -0.9, -0.2)[:, None]
    wage, output = rng.normal(3, 0.2, shape), rng.normal(5, 0.3, shape)
    jobs = rng.normal(5, 0.5, (n_firms, 1)) + elasticity * wage + rng.normal(0, 0.1, shape)
    jobs += 0.4 * np.roll(output, 1, axis=1)
    table = grid(firm=[f"F{number + 1:02}" for number in range(n_firms)], year=range(2000, 2000 + n_years))
    table["employment"], table["wage"], table["output"] = (
        np.exp(logs).ravel() for logs in (jobs, wage, output)
    )
    first_year = np.repeat(rng.choice([2000, 2000, 2002, 2004], n_firms), n_years)
    table[table.year >= first_year].to_csv(FOLDER / "firms.csv", index=False, float_format="%.2f")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for write in (cross_validation, hub, vintages, firms):
        write(np.random.default_rng(0))
