"""The commands for a user's own recording."""

import typer


def register(app: typer.Typer) -> None:
    """Add them to the `onebit` command."""
