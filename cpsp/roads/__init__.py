"""From an importer's lines to a network, and the locations along its roads. See

docs/internals/roads.md."""
