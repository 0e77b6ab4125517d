"""What can be known from the network file alone. Nothing here knows of time or of a running SUMO."""
