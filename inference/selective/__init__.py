"""Tests and intervals that stay valid when the groups were found on the same data."""
