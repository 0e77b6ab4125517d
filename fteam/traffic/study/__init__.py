"""Running a scenario with and without the team, and reporting it. Start at `runs`."""
