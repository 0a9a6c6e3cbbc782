"""The convex route: finding reductions, solving conic problems, repairing their solutions."""
