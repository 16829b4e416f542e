"""Districts: the metered zones by name, ranked by what their night flow says, and locating within one."""
