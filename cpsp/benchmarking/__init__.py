"""Measuring and checking artifacts."""
