"""The stages between import and query, each from an artifact to a new one."""
