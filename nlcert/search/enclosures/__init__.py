"""Branch and bound by Taylor models: the kernel's enclosure rule, foreseen on arrays of boxes."""
