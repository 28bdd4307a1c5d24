"""The files that `cpsp reweight` applies: speeds, turn costs and weights.

`files` reads any of them and accounts for its rows, `segments` finds the roads that OSM ids name,
and there is a module for each kind. docs/traffic.md has the rules.
"""
