"""`cpsp explain`: why a trip takes so long, or has no route."""
