"""One recommendation from many futures, and its replay on a project's own history."""
