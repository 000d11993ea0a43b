"""The methods: plain functions from a `Problem` to a `Fit`."""
