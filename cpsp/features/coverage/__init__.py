"""How many people are within reach of a place, by district."""
