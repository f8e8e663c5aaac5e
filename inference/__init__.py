"""Statistical inference on panel data."""
