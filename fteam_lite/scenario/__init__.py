"""The signal-free intersection as a team problem: its file format, geometry, cost and drivers."""
