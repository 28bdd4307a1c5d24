"""The `cpsp` command: a module for each subcommand.

Commands import their stages when they run, so that `--help` loads neither Numba nor h5py.
"""
