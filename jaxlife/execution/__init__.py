"""Padding, chunks, threads, devices and the cache: the only place that knows the hardware."""
