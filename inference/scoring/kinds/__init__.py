"""Each kind of forecast: how one model's values lie on the grid, and the scores that are its own."""
