"""What a fit minimises, whatever the kind of model."""
