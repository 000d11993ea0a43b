"""What is asked of a `Fit` afterwards, such as how it varies from sample to sample."""
