"""DAG-DC-ADMM as the paper gives it, with its cross-validation, linkage and baselines."""
