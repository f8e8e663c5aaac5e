"""Many forecasts with gaps, compared pair by pair through the typical ratio of their losses."""
