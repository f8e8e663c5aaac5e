"""From a table of forecasts to each one's losses, and to the cells on which some are compared."""
