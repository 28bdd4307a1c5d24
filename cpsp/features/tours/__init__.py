"""`cpsp tour`: the order of the stops, and the vehicle for each."""
