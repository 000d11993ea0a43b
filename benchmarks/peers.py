"""Other libraries' learners of one DAG, set up for the paper's design."""

import logging
from functools import partial

import numpy as np
from castle.algorithms import Notears
from dagma import linear
from threadpoolctl import threadpool_limits

LAMBDA1 = 0.01
THRESHOLD = 0.1  # their default of 0.3 would cut a third of the true weights, which start at 0.2

logging.disable(logging.INFO)  # gCastle logs every iteration
linear.tqdm = partial(linear.tqdm, disable=True)  # DAGMA has no switch for its progress bar
threadpool_limits(1, "blas")  # their matrices are so small that threads only slow them


def notears(rows):
    peer = Notears(lambda1=LAMBDA1, w_threshold=THRESHOLD)
    peer.learn(rows)
    return np.asarray(peer.causal_matrix)


def dagma(rows):
    return linear.DagmaLinear("l2").fit(rows.copy(), lambda1=LAMBDA1, w_threshold=THRESHOLD)


LEARNERS = {"DAGMA": dagma, "gCastle's NOTEARS": notears}
