"""One folder for each engine: which files are its, and the force field that they make."""
