"""The tables that users bring, however they were saved, and those that they get back.

`streams` and `text` turn a file into lines of UTF-8, `scanner` cuts those into fields, `heading`
finds which columns play which *roles*, and `reader` ties these together, or takes its rows from
`parquet`. `output` writes columns of the `kinds` in one of the `forms`. The rules are in
docs/reference/tables.md.
"""
