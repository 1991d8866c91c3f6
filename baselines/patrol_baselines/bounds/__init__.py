"""Lower bounds: no patrol costs less."""
