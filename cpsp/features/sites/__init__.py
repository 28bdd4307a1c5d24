"""`cpsp sites`: location-allocation, with a proven bound."""
