"""The guided comparison of several forecasts with a benchmark."""
