"""A simulated constellation and receiver, for the demo, the tests and the benchmarks."""
