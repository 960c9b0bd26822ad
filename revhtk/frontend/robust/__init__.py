"""The robustness methods that change the features, one module a method."""
