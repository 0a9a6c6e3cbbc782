"""`nlcert report`, and results in notebooks."""
