"""From a long table to arrays of units by periods."""
