"""Other libraries' learners of one DAG, set up to do their best on the paper's design."""

import logging
import os

os.environ["TQDM_DISABLE"] = "1"  # DAGMA has no switch for its progress bar

import numpy as np
from castle.algorithms import Notears
from dagma.linear import DagmaLinear

LAMBDA1 = 0.01
THRESHOLD = 0.1  # their default of 0.3 would cut a third of the true weights, which start at 0.2

logging.disable(logging.INFO)  # gCastle logs every iteration


def notears(rows):
    peer = Notears(lambda1=LAMBDA1, w_threshold=THRESHOLD)
    peer.learn(rows)
    return np.asarray(peer.causal_matrix)


def dagma(rows):
    return DagmaLinear("l2").fit(rows.copy(), lambda1=LAMBDA1, w_threshold=THRESHOLD)


LEARNERS = {"DAGMA": dagma, "gCastle's NOTEARS": notears}
