"""Readers and writers of other formats. None of them is part of the kernel."""
