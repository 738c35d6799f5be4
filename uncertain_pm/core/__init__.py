"""Growth rate and side from plain arrays. This layer knows no model."""
