"""The tables that users bring, however they were saved, and the CSV that they get back.

`streams` and `text` turn a file into lines of UTF-8, `scanner` cuts those into fields, `heading`
finds which columns play which *roles*, and `reader` ties these together. docs/tables.md has the
rules.
"""
