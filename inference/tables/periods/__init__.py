"""Columns of periods: their spellings, their order and their gaps."""
