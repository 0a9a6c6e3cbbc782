"""Rewriting steps of a reduction: the table of rules, and their replay."""
