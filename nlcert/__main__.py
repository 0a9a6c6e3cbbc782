"""`python -m nlcert` is the `nlcert` command."""

from .cli import script

raise SystemExit(script())
