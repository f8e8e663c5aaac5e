"""Speed, load, fault and calibration benchmarks. Run each as `python -m benchmarks.NAME`."""
