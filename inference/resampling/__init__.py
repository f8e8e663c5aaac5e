"""Tests whose null law is drawn at random."""
