"""Spreadsheets, and the guards that each format needs before it is read."""
