"""`python -m cpsp` is the `cpsp` command."""

from cpsp.cli.main import run

if __name__ == "__main__":
    run()
