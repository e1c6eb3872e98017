"""From the costs of pairs to links, and to the probability of each."""
