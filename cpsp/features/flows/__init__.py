"""`cpsp flows`: trips loaded onto the links of their routes."""
