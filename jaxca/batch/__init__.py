"""Batches of files: the jobs, each file's steps, each command's task, and clusters."""
