"""First schemes in plain NumPy, for a short time limit or the wait on the compiler."""

import numpy as np
from scipy import sparse

from copositive.persuasion.methods.rules.fitting import cluster_centres, fitting_sample
from copositive.persuasion.methods.rules.method import RuleSearch
from copositive.persuasion.search import Search
from primal_recovery.building import kernel_from_weights

# A cluster tells of a by chance alone, so each needs this many states.
MOST_CLUSTERS, STATES_PER_CLUSTER = 100, 10
SAMPLE = 2000


def offer_clusters(search: Search) -> None:
    """Tell which cluster b lies in. It is uncorrelated with a, so that tells little of a."""
    from scipy.cluster.vq import vq

    points, rng = search.points, np.random.default_rng(search.options.seed)
    count = min(MOST_CLUSTERS, 1 + len(points) // STATES_PER_CLUSTER)
    centres = cluster_centres(*fitting_sample(points.b, points.prior, SAMPLE, rng), count, rng)[0]
    nearest = vq(points.b, centres)[0]
    marks = sparse.csr_array((np.ones(len(points)), nearest, np.arange(len(points) + 1)))
    search.offer_kernel(kernel_from_weights(marks), "clusters")


def offer_balanced_clusters(search: Search) -> None:
    """Where even that little costs too much, balance the clusters."""
    count = min(MOST_CLUSTERS, 1 + len(search.points) // STATES_PER_CLUSTER)
    centre, softmax, _ = RuleSearch(search, count, descend=False).run(search.deadline)
    weights = softmax.weights(search.support.states - centre)
    search.offer_kernel(kernel_from_weights(weights), "balanced clusters")
