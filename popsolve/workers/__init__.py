"""Child processes that take jobs, and end with their parent."""
