"""Importers: from the files that users have to a network."""
