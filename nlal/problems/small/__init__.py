"""Generated families that are complete in one file each."""
