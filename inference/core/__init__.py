"""What every floor above uses: results, errors, limits, progress, Wald tests and multiplicity."""
