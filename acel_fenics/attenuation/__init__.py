"""The laws of loss, and the relaxation mechanisms that stand for them in a run."""
