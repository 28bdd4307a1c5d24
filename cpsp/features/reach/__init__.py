"""`cpsp nearest`, `cpsp accessibility` and `cpsp isochrone`: what lies within reach."""
