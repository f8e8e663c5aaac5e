"""From a table as its owner keeps it to a grid of units, periods and steps."""
