"""Contraction hierarchies.

Geisberger, Sanders, Schultes and Delling, "Contraction Hierarchies: Faster and Simpler
Hierarchical Routing in Road Networks".
"""

from cpsp.methods.declaration import Method

METHOD = Method("ch", "cpsp.methods.ch.oracle:ContractionHierarchy")
