"""The `tuned` preset: fitted from the paper's values, on the default pairs of `jaxca tune`."""

from recipe import tune_and_save

from jaxca.batch.tuning_pairs import generated_pairs

if __name__ == "__main__":
    description = "For general use: fringes up to about 3 pixels wide."
    tune_and_save("tuned", description, generated_pairs(count=256, seed=0))
