"""`cpsp places`: points of interest from OpenStreetMap."""
