"""From extracts to a road network. docs/reference/osm.md has the rules."""
