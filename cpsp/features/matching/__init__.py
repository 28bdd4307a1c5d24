"""From GPS fixes to routes, and from those to speeds. docs/match.md describes the model.

fixes ─ anchors.py ─ decoding.py ─ placing.py ─ speeds.py
"""
