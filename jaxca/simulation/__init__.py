"""Ground truth: generated scenes, and a differentiable camera that photographs them."""
