"""Costs, routes and sums between locations, and what all jobs on tables share."""
