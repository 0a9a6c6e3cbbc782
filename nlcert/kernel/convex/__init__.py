"""Checked reductions to conic form, and bounds from conic duality."""
