import mpmath
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netfdr as nf
from benchmarks.inputs.scenarios import errors_and_power, z_tests


def distances(kernel):
    everything = np.arange(kernel.shape[0])
    return kernel.space.from_nodes(everything, everything)


def random_tree(size, seed):
    rng = np.random.default_rng(seed)
    return {child: int(rng.integers(max(0, child - 6), child)) for child in range(1, size)}


def test_distances_are_those_of_sarkars_construction_in_many_digits():
    parents = random_tree(25, 0)
    kernel = nf.kernels.hierarchy(parents, 1.0, max_distortion=3)
    names, edge = list(kernel.domain), kernel.space._edge
    with mpmath.workdps(300):
        radius = mpmath.tanh(mpmath.mpf(edge) / 2)
        place = {0: mpmath.mpc(0)}
        for node in range(25):
            here = place[node]
            back = (
                0
                if node == 0
                else mpmath.arg(
                    (place[parents[node]] - here) / (1 - here.conjugate() * place[parents[node]])
                )
            )
            children = [name for name in names if parents.get(name) == node]
            for slot, child in enumerate(children, start=1):
                z = radius * mpmath.expj(back + 2 * mpmath.pi * slot / (len(children) + 1))
                place[child] = (z + here) / (1 + here.conjugate() * z)
        expected = [
            [
                float(
                    2
                    * mpmath.atanh(
                        abs((place[a] - place[b]) / (1 - place[a].conjugate() * place[b]))
                    )
                )
                for b in names
            ]
            for a in names
        ]
    np.testing.assert_allclose(distances(kernel) * edge, expected, atol=1e-9)


@given(
    st.integers(2, 60), st.integers(0, 99), st.sampled_from([1.01, 1.1, 2.0]), st.floats(0.2, 30)
)
def test_low_distortion_and_positive_definite(size, seed, limit, scale):
    parents = random_tree(size, seed)
    kernel = nf.kernels.hierarchy(parents, scale, max_distortion=limit)
    steps = nx.floyd_warshall_numpy(nx.Graph(list(parents.items())), list(kernel.domain))
    ratios = steps[steps > 0] / distances(kernel)[steps > 0]
    assert ratios.min() >= 1 - 1e-9
    assert kernel.distortion == pytest.approx(ratios.max())
    assert kernel.distortion <= limit
    assert np.linalg.eigvalsh(kernel @ np.eye(size)).min() > 0


def test_safe_at_depth_and_at_width():
    comb = nx.Graph(
        [(i, i + 1) for i in range(600)]
        + [(i, -i - 1) for i in range(600)]
        + [(600, 1000 + i) for i in range(300)]
    )
    kernel = nf.kernels.hierarchy(comb, 5.0)
    ends = kernel.domain.get_indexer([0, 1000])
    assert 601 / 1.1 <= kernel.space.from_nodes(ends, ends)[0, 1] <= 601


def test_a_term_keeps_its_deepest_parent_and_roots_are_joined():
    kernel = nf.kernels.hierarchy(
        [("leaf", "root"), ("leaf", "middle"), ("middle", "root"), ("other", "second root")], 1.0
    )
    table = pd.DataFrame(distances(kernel), kernel.domain, kernel.domain).round()
    assert table.loc["leaf", ["middle", "root", "second root"]].tolist() == [1, 2, 4]


def test_a_tree_may_point_away_from_its_root():
    tree = nx.balanced_tree(2, 3)
    down, plain = (nf.kernels.hierarchy(graph, 1.0) for graph in (nx.bfs_tree(tree, 0), tree))
    np.testing.assert_allclose(distances(down), distances(plain))


@pytest.mark.parametrize("cyclic", [nx.cycle_graph(3), {"a": "b", "b": "a"}, [("a", "a")]])
def test_a_cycle_is_refused(cyclic):
    with pytest.raises(nf.InputError, match="cycle through"):
        nf.kernels.hierarchy(cyclic)


def test_an_enriched_branch_gains_power_and_untested_terms_are_predicted():
    tree = nx.bfs_tree(nx.balanced_tree(4, 5), 0)
    branch = np.isin(list(tree), list(nx.descendants(tree, 5) | nx.descendants(tree, 12)))
    draw = z_tests(
        nf.Network.from_networkx(tree), np.where(branch, 0.8, 0.02), np.random.default_rng(0)
    )
    result = nf.adjust(draw.p.mask(np.arange(len(branch)) % 5 == 0), nf.kernels.hierarchy(tree))
    fdp, _ = errors_and_power(result.table["significant"].to_numpy(), draw.truth)
    assert result.info["discoveries"]["netfdr"] > 1.3 * result.info["discoveries"]["bh"]
    assert fdp < 0.2
    predicted = result.predict()["prior_null"]
    assert predicted[branch[::5]].mean() < 0.6 < 0.9 < predicted[~branch[::5]].mean()


def test_the_real_go_slim(data):
    ontology = nf.read_ontology(data / "networks/goslim_generic.obo")
    assert len(ontology) == (data / "networks/goslim_generic.obo").read_text().count("[Term]")
    assert 1 < nf.kernels.hierarchy(ontology).distortion <= 1.1
