"""Speed, memory and calibration, each beside a peer in the same run. Start with `python -m benchmarks`."""
