"""Finding points of a domain, and turning them into witnesses that the kernel accepts."""
