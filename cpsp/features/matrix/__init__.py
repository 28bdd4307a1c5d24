"""`cpsp matrix`: every source with every target."""
