"""Patton and Weller's split-sample test that all units share their means or coefficients."""
