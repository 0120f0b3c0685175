"""What the demos, the benchmarks and the tests share."""
