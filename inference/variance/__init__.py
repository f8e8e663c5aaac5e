"""Variances of means under dependence over time and across units."""
