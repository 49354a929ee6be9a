"""What to tell a user who lacks an optional dependency."""


def missing_extra(what: str, extra: str) -> str:
    """Name what is missing, and the command that installs it."""
    return (
        f"{what} is not installed. It comes with copositive[{extra}]: "
        f'in a checkout of copositive, run pip install ".[{extra}]"'
    )
