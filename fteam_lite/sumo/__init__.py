"""Real SUMO: finding and starting it, and a scenario's vehicles driven in it."""
