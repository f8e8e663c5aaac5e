"""The searches for groups of units in which one forecast does better, and their tests."""
