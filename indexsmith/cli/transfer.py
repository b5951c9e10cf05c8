"""`pull` and `deliver`: what the sensors do, by hand."""

import click

COMMANDS: tuple[click.Command, ...] = ()
