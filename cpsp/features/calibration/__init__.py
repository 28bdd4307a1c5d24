"""`cpsp calibrate`: a profile fitted to observed trips. docs/traffic.md has the method.

`observed` reads the trips, and `model` says how a profile's numbers make a route's duration.
`rounds` takes turns between `trials`, which indexes the map under some numbers, `usage`, which
measures the routes, and `fit`, which moves the numbers. `outcome` judges and reports the result.
"""
