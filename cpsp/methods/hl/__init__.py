"""Hub labels.

Abraham, Delling, Goldberg and Werneck, "Hierarchical Hub Labelings for Shortest Paths".

A node's forward *label* lists *hubs* with the cost to each, and its backward label with the cost
from each. Some hub of both labels of a pair lies on a shortest path. Hubs are numbered by
importance, the greatest first. `selections` is built on these labels, and stored as they are.
"""

from cpsp.methods.declaration import Method

METHOD = Method(
    "hl",
    "cpsp.methods.hl.oracle:HubLabels",
    unprunable_because="without the best hub of a pair, a worse one would give a wrong answer",
    searches=False,
)
