"""`python -m copositive`."""

from copositive.cli.main import run

if __name__ == "__main__":
    run()
