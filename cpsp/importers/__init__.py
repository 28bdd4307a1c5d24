"""Importers: from the files that users have to a network.

`graph_file` has the table of formats. Each format's module gives `links.Links`, those with columns
by way of `link_table`, and `assembly` makes the network of them. `osm/` reads extracts.
"""
