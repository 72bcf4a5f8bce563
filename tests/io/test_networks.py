import networkx as nx
import pandas as pd
import pytest

import netfdr as nf
from netfdr._adjust.checks.structure import Structure
from tests.studies import same_network

WEIGHTED = nf.Network.from_edges([("ATM", "TP53", 0.9), ("MDM2", "TP53", 0.5)])
PLAIN = nf.Network.from_edges([("ATM", "TP53"), ("MDM2", "TP53")])
BIOGRID = (
    "#BioGRID Interaction ID\tEntrez Gene Interactor A\tEntrez Gene Interactor B\tOfficial Symbol"
    " Interactor A\tOfficial Symbol Interactor B\tSynonyms Interactor A\tExperimental"
    " System\tScore\n1\t472\t7157\tATM\tTP53\tAT1|ATA\tAffinity"
    " Capture-MS\t-\n2\t7157\t4193\tTP53\tMDM2\tP53|LFS1\tDosage Rescue\t-2.5\n"
)
FORMS = {
    "a.tsv": ("ATM\tTP53\nTP53\tMDM2\nTP53\tATM\nATM\tATM\n", PLAIN),
    "b.txt": ("# from our screen\nATM  TP53 0.9\n\nTP53 MDM2 0.5\n", WEIGHTED),
    "c.csv": ("source,target\nATM,TP53\nTP53,MDM2\n", PLAIN),
    "d.csv": ("left,right,strength\nATM,TP53,0.9\nTP53,MDM2,0.5\n", WEIGHTED),
    "e.csv": ("Weight;Gene A;Gene B\n0,9;ATM;TP53\n0,5;TP53;MDM2\n", WEIGHTED),
    "f.csv": ('"","from","to","weight"\n"1","ATM","TP53",0.9\n"2","TP53","MDM2",0.5\n', WEIGHTED),
    "web.tsv": (
        "#node1\tnode2\tnode1_string_id\tnode2_string_id\thomology\tcombined_score\nATM\tTP53\t9606.A\t9606.B\t0\t0.9\nTP53\tMDM2\t9606.B\t9606.C\t0\t0.5\n",
        WEIGHTED,
    ),
    "g.sif": ("TP53 pp ATM MDM2\nLONER\n", PLAIN),
    "BIOGRID.tab3.txt": (BIOGRID, PLAIN),
    "h.gmt": ("ONE\thttp://x\tATM\tTP53\t\nTWO\t\tTP53\tMDM2\n", PLAIN),
    "i.graphml": ("\n".join(nx.generate_graphml(WEIGHTED.to_networkx())), WEIGHTED),
    "cytoscape.graphml": (
        "\n".join(
            nx.generate_graphml(
                nx.convert_node_labels_to_integers(PLAIN.to_networkx(), label_attribute="name")
            )
        ),
        PLAIN,
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form(tmp_path, name):
    text, expected = FORMS[name]
    (tmp_path / name).write_text(text)
    assert same_network(nf.read_network(tmp_path / name), expected)


def test_biogrid_also_knows_entrez_ids(tmp_path):
    (path := tmp_path / "biogrid.txt").write_text(BIOGRID)
    assert Structure(nf.read_network(path)).place(pd.DataFrame([7157, 472])).node.tolist() == [2, 0]


def test_a_gene_set_gives_each_member_a_total_weight_of_one(tmp_path):
    (path := tmp_path / "sets.gmt").write_text("BIG\t-\tA\tB\tC\tD\tE\nSMALL\t-\tA\tF\n")
    assert nf.read_network(path).adjacency.sum(1) == pytest.approx([2, 1, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tsv", "A\tB\t-0.4\n", "negative"),
        ("a.tsv", "A\nB\n", "two genes"),
        ("a.tsv", "A\tA\n", "no edge"),
        ("a.tsv", "A\tB\t1\t2\t3\n", "which is the weight"),
        ("a.csv", "from,to,weight\nA,B,high\n", "not numbers"),
        ("a.graphml", "<graphml><graph>", "cannot be read"),
        ("a.gmt", "just words\n", "no gene set"),
    ],
)
def test_unusable_networks_name_the_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(nf.InputError, match=message):
        nf.read_network(tmp_path / name)


def test_real_networks(data):
    string = nf.read_network(data / "networks/string_v11.5_human_700.tsv.gz")
    assert (len(string.nodes), string.adjacency.nnz // 2) == (16_660, 249_816)
    huri = nx.read_edgelist(data / "networks/HuRI.tsv")
    assert nf.read_network(data / "networks/HuRI.tsv").adjacency.nnz // 2 == len(
        huri.edges
    ) - nx.number_of_selfloops(huri)
    detailed = nf.read_network(
        data / "networks/string_human_v11_detailed_sample.txt.gz", min_score=700
    )
    assert detailed.to_networkx()["9606.ENSP00000255305"]["9606.ENSP00000261600"]["weight"] == 815
    assert detailed.adjacency.data.min() >= 700


def test_a_list_of_genes_and_whole_scores_is_no_edge_list(tmp_path):
    (path := tmp_path / "edges.tsv").write_text("gene_b\tscore\nTP53\t885\nATM\t936\nMDM2\t700\n")
    with pytest.raises(nf.InputError, match="holds numbers"):
        nf.read_network(path)


def test_a_gene_set_may_give_each_gene_a_weight(tmp_path):
    (tmp_path / "sets.gmt").write_text("a set\t\tTP53,1.0\tMDM2,0.25\tATM\n")
    assert sorted(nf.read_network(tmp_path / "sets.gmt").nodes) == ["ATM", "MDM2", "TP53"]
