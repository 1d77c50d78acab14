"""The default method: its plan, the steps, and the network."""
