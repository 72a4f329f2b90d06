"""Monte Carlo studies: censoring schemes, the block runner, summaries and checkpoints."""
