"""The methods by which every fitted estimator hands over its results."""


class ResultsMixin:
    """Tables, exports and stability of a fitted model."""
