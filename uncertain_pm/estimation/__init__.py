"""Field records to parameters with their uncertainty."""
