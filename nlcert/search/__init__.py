"""Untrusted searches. They propose certificates, which only the kernel can accept."""
