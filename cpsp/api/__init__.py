"""`Index`, and the Python functions that give one."""
