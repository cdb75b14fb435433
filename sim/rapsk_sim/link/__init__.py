"""Monte Carlo link simulation: `experiments` say what to run, and `sweep` runs them."""
