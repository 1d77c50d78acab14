"""Batches of files: the plan, each file's course, each command's task, and clusters."""
