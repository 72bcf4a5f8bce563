"""The GDC's documented protocol, for the loopback server."""

import hashlib

HEADER = (
    "gene_id\tgene_name\tgene_type\tunstranded\tstranded_first\tstranded_second\t"
    "tpm_unstranded\tfpkm_unstranded\tfpkm_uq_unstranded\n"
)
RELEASE = "Data Release 46.0 - August 10, 2026"


def star_file(counts):
    """One sample's file, with STAR's summary rows and a Y copy of the first gene."""
    summary = "".join(
        f"N_{name}\t\t\t9\t9\t9\t\t\t\n"
        for name in ("unmapped", "multimapping", "noFeature", "ambiguous")
    )
    rows = [(f"{gene}.5", count) for gene, count in counts.items()] + [
        (f"{counts.index[0]}.5_PAR_Y", 0)
    ]
    body = "".join(
        f"{gene}\tS{gene[9:15]}\tprotein_coding\t{count}\t1\t2\t0.5000\t0.2500\t0.1250\n"
        for gene, count in rows
    )
    return f"# gene-model: GENCODE v36\n{HEADER}{summary}{body}".encode()


class Gdc:
    page_cap = 3

    def __init__(self, server):
        self.server, self.hits = server, []
        server.routes |= {
            "/files": self.files,
            "/status": {"status": "OK", "data_release": RELEASE},
        }

    def add(self, barcode, counts, **sample):
        body, file_id = star_file(counts), hashlib.sha1(barcode.encode()).hexdigest()
        portions = [{"analytes": [{"aliquots": [{"submitter_id": barcode}]}]}]
        sample = {
            "submitter_id": barcode[:16],
            "tissue_type": "Tumor" if barcode[13:14] == "0" else "Normal",
            "portions": portions,
            **sample,
        }
        case = {
            "submitter_id": barcode[:12],
            "samples": [sample],
            "diagnoses": [{"primary_diagnosis": "Duct carcinoma"}],
        }
        hit = {
            "id": file_id,
            "file_id": file_id,
            "file_name": "counts.tsv",
            "file_size": len(body),
            "md5sum": hashlib.md5(body).hexdigest(),
            "cases": [case],
        }
        self.hits.append(hit)
        self.server.routes[f"/data/{file_id}"] = body
        return hit

    def files(self, query):
        asked = {
            part["content"]["field"].removeprefix("files."): part["content"]["value"]
            for part in query["filters"]["content"]
        }
        wanted = {
            "cases.project.project_id": ["TCGA-BRCA"],
            "data_type": ["Gene Expression Quantification"],
            "analysis.workflow_type": ["STAR - Counts"],
            "access": ["open"],
        }
        hits = sorted(self.hits, key=lambda hit: hit["id"]) if asked == wanted else []
        page = hits[query["from"] :][: min(query["size"], self.page_cap)]
        return {
            "data": {
                "hits": page,
                "pagination": {"count": len(page), "total": len(hits), "from": query["from"]},
            },
            "warnings": {},
        }
