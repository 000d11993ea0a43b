"""Other libraries' ways to direct edges, each given the subjects of one true group.

A learner returns which edges it finds, with the cause in the row. An open edge stands both ways.
"""

import lingam
import numpy as np
from causallearn.search.ConstraintBased.PC import pc
from threadpoolctl import threadpool_limits

threadpool_limits(1, "blas")


def centred(subjects):
    return [rows - rows.mean(axis=0) for rows in subjects]


def direct_lingam(subjects):
    return lingam.DirectLiNGAM().fit(np.vstack(centred(subjects))).adjacency_matrix_.T != 0


def multi_group_lingam(subjects):
    """Each subject gets a graph in one shared order, and most of them must have an edge."""
    varying = [rows for rows in centred(subjects) if rows.std(axis=0).all()]  # it refuses the rest
    graphs = np.array(lingam.MultiGroupDirectLiNGAM().fit(varying).adjacency_matrices_)
    return np.mean(graphs != 0, axis=0).T > 0.5


def peter_clark(subjects):
    ends = pc(np.vstack(centred(subjects)), alpha=0.01, show_progress=False).G.graph
    return (ends == -1) | ((ends == 1) & (ends.T == 1))


LEARNERS = {
    "DirectLiNGAM": direct_lingam,
    "MultiGroupDirectLiNGAM": multi_group_lingam,
    "PC": peter_clark,
}
