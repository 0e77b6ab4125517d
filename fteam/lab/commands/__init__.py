"""The `fteam` command: `main` parses, and `reproduce`, `run` and `sweep` do the work."""
