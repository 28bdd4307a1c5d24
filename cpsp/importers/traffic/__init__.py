"""The files that `cpsp reweight` applies: speeds, turn costs and weights.

`files` reads any of them and accounts for its rows, and there is a module for each kind. `holding`
keeps what they said for the next run. docs/traffic.md has the rules.
"""
