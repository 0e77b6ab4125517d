"""The bench on which any method is run."""
