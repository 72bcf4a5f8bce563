"""A simulated study with known truth."""

import numpy as np
import pandas as pd
from anndata import AnnData

from netfdr._network.network import Network
from netfdr._utils.errors import InputError

MODULE_SIZE = 50


def simulated_study(
    n_genes: int = 4000, n_per_group: int = 6, *, seed: int = 0
) -> tuple[AnnData, Network]:
    """Simulate RNA-seq counts of two groups, on a modular network.

    Genes sit in modules of 50. In one module in eight, 70% of the genes change with
    treatment; elsewhere 2% do. Counts are negative binomial and independent.

    Parameters
    ----------
    n_genes
        At least 100.
    n_per_group
        Samples in each of the groups "control" and "treated", at least 2.
    seed
        The same seed gives the same study.

    Returns
    -------
    tuple
        Samples x genes of counts, with `.obs["group"]` and the truth in `.var["is_signal"]`,
        and the network.
    """
    return simulate(n_genes, n_per_group, seed, one_way=False)


def simulate(n_genes: int, n_per_group: int, seed: int, one_way: bool) -> tuple[AnnData, Network]:
    """With `one_way`, the genes of an active module all go up, or all go down."""
    if n_genes < 2 * MODULE_SIZE or n_per_group < 2:
        raise InputError(f"Ask for at least {2 * MODULE_SIZE} genes and 2 samples in each group.")
    rng = np.random.default_rng(seed)
    genes = np.array([f"SIM{number:05d}" for number in range(1, n_genes + 1)])
    module = np.arange(n_genes) // MODULE_SIZE

    source = np.repeat(np.arange(n_genes), 2 + rng.poisson(4, n_genes))
    partner = (module[source] * MODULE_SIZE + rng.integers(MODULE_SIZE, size=len(source))) % n_genes
    target = np.where(
        rng.random(len(source)) < 0.8, partner, rng.integers(n_genes, size=len(source))
    )
    network = Network.from_edges(
        pd.DataFrame(
            {"a": genes[source], "b": genes[target], "w": rng.uniform(0.7, 1, len(source))}
        )
    )
    network._source = {"source": "simulated"}

    active = rng.choice(module.max() + 1, max(1, (module.max() + 1) // 8), replace=False)
    is_signal = rng.random(n_genes) < np.where(np.isin(module, active), 0.7, 0.02)
    signs = rng.choice([-1, 1], n_genes)
    if one_way:
        signs = np.where(np.isin(module, active), signs[module], signs)
    effect = is_signal * signs * rng.uniform(0.4, 1.0, n_genes)
    treated = np.repeat([0, 1], n_per_group)
    level = rng.lognormal(5, 1.4, n_genes)
    mean = rng.lognormal(0, 0.15, (len(treated), 1)) * level * 2 ** np.outer(treated - 0.5, effect)
    shape = 1 / (0.08 + 1 / level)
    counts = rng.negative_binomial(shape, shape / (shape + mean))

    group = pd.Categorical.from_codes(treated, ["control", "treated"])
    obs = pd.DataFrame({"group": group}, index=[f"sample{i + 1}" for i in range(len(treated))])
    var = pd.DataFrame({"module": module, "is_signal": is_signal}, index=genes)
    return AnnData(counts, obs, var), network
