"""From an importer's lines to a network, and the spots along its roads. See docs/roads.md."""
