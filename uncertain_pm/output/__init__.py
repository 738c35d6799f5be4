"""Tables, figures, words and stored results."""
