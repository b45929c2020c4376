"""Price models, scenarios and activation statistics."""
