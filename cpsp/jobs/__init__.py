"""The jobs that read a table and write one, a file for each, and what they share."""
