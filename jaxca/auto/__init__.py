"""The default method: its order of stages, the stages and their gates."""
