"""A customizable contraction hierarchy (CCH) over the elimination tree of a dissection.

`cuts` builds its labels on this contraction. Sums along routes and link loads use the hierarchy
itself, which is made when they are asked for and is not stored.
"""
