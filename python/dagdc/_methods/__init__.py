"""The methods: plain functions from a `Segments` to a `Fit`."""
