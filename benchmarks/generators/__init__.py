"""Problems, roads and SUMO networks, for the benchmarks and the tests."""
