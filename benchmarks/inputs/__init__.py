"""What the benchmarks and the tests run on: real data, and studies with known truth."""
