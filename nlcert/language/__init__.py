"""The trusted language: expressions, their meaning, and the problem as read."""
