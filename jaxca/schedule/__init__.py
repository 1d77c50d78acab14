"""Where and when the mathematics runs: tiles, devices, batches of files and clusters."""
