"""Assertions shared by several test modules."""

import jax
from jax import export


def assert_lowers_everywhere(function, *args):
    """Lower `function` for each back end, with nothing left to run on the host."""
    exported = export.export(jax.jit(function), platforms=["cpu", "cuda", "tpu"])(*args)
    assert exported.platforms == ("cpu", "cuda", "tpu")
    module = exported.mlir_module()
    assert "callback" not in module
    for line in module.splitlines():
        if ("stablehlo.dot_general" in line or "stablehlo.convolution" in line) and "xf32>" in line:
            assert "HIGH" in line, f"A product leaves its precision to the device: {line.strip()[:200]}"
