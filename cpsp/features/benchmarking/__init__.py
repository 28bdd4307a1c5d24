"""`cpsp bench` and its experiments."""
