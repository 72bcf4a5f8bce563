"""A simulated study behind STRING's, the GDC's and cBioPortal's addresses."""

import gzip

import netfdr as nf
from tests.datasets.gdc import Gdc


def serve_study(server, monkeypatch, string_version="12.0"):
    """Return the study, whose first active gene is called TP53, and its network."""
    adata, network = nf.datasets.simulated_study(800, 6)
    names = [f"ENSG{number:011d}" for number in range(adata.n_vars)]
    symbols = list(adata.var_names)
    symbols[int(adata.var["is_signal"].rolling(8).sum().argmax())] = "TP53"
    network = nf.Network(network.adjacency, symbols)
    links = network.adjacency.tocoo()
    files = {
        "info": "#id\tpreferred_name\n"
        + "".join(f"P{i}\t{name}\n" for i, name in enumerate(symbols)),
        "aliases": "#id\talias\tsource\n"
        + "".join(f"P{i}\t{name}\tEnsembl_gene\n" for i, name in enumerate(names)),
        "enrichment.terms": "#string_protein_id\tcategory\tterm\tdescription\n"
        + "".join(
            f"P{i}\tReactome Pathways\tHSA-{i // 50}\tPathway {i // 50}\n"
            f"P{i}\tBiological Process (Gene Ontology)\tGO:{i % 20}\tProcess {i % 20}\n"
            for i in range(len(symbols))
        ),
        "links": "protein1 protein2 combined_score\n"
        + "".join(
            f"P{a} P{b} {1000 * w:.0f}\n"
            for a, b, w in zip(links.row, links.col, links.data, strict=True)
        ),
    }
    for kind, text in files.items():
        name = f"protein.{kind}.v{string_version}"
        server.routes[f"/download/{name}/9606.{name}.txt.gz"] = gzip.compress(text.encode())

    adata.var_names = names
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(["normal", "tumor"])
    gdc = Gdc(server)
    for number, (group, (_, counts)) in enumerate(
        zip(adata.obs["group"], adata.to_df().iterrows(), strict=True)
    ):
        gdc.add(f"TCGA-A1-{number:04d}-{'01' if group == 'tumor' else '11'}A-11R-A144-07", counts)
    subtypes = [
        {"patientId": f"TCGA-A1-{n:04d}", "value": "BRCA_LumA" if n % 2 else "BRCA_Basal"}
        for n in range(12)
    ]
    server.routes["/api/studies/brca_tcga_pan_can_atlas_2018/clinical-data"] = subtypes
    for service in (
        "STRING",
        "GDC",
        "CBIOPORTAL",
        "MSIGDB",
        "GO",
        "HURI",
        "GITHUB",
        "BIOCONDUCTOR",
        "ADBENCH",
        "OPENML",
    ):
        monkeypatch.setenv(f"NETFDR_{service}_URL", server.url)
    return adata, network
