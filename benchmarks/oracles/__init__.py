"""Independent solvers and judges, for the benchmarks and the tests. They share no code with what they judge."""
