"""Write demand.csv: invented weekly sales of 36 stores over two years, with three forecasts.

`last_week` is the naive benchmark. `smoothing` beats it everywhere. `promo_model` knows the promotions,
so it wins in the 14 stores that run them and loses in the rest. No column says which stores those are,
and `region` has nothing to do with it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

N_STORES, N_WEEKS, N_PROMOTING = 36, 104, 14
rng = np.random.default_rng(1)
shape = (N_STORES, N_WEEKS + 1)

promotes = rng.permutation(N_STORES) < N_PROMOTING
promotion = 45 * (rng.random(shape) < 0.25) * promotes[:, None]
level = rng.uniform(150, 400, (N_STORES, 1)) + rng.normal(0, 2, shape).cumsum(axis=1)
weather = rng.normal(0, 5, N_WEEKS + 1)  # hits all stores alike, so their errors are correlated
sales = level + promotion + weather + rng.normal(0, 9, shape)

smoothed = pd.DataFrame(sales.T).ewm(alpha=0.25).mean().to_numpy().T
promo_model = level + promotion + rng.normal(0, 16, shape)

mondays = pd.date_range("2023-01-02", periods=N_WEEKS, freq="7D").strftime("%Y-%m-%d")
panel = pd.DataFrame(
    {
        "store": np.repeat([f"S{number:02}" for number in range(1, N_STORES + 1)], N_WEEKS),
        "region": np.repeat(["north", "centre", "south"], N_STORES // 3 * N_WEEKS),
        "week": np.tile(mondays, N_STORES),
        "sales": sales[:, 1:].ravel(),
        "last_week": sales[:, :-1].ravel(),
        "smoothing": smoothed[:, :-1].ravel(),
        "promo_model": promo_model[:, 1:].ravel(),
    }
)
panel.to_csv(Path(__file__).with_name("demand.csv"), index=False, float_format="%.0f")
