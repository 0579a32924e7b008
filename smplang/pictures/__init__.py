"""Pictures of models and of probabilities over time."""
