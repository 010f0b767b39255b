"""File formats, one in each module: text or bytes to arrays and back."""
