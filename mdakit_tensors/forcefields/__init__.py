"""Force fields: parameters as arrays, their loaders, and the interface that they share."""
