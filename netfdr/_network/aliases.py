"""Settle which gene each alternative id means."""

import pandas as pd


def resolve_aliases(aliases: pd.DataFrame, nodes: pd.Index) -> pd.Series:
    """Map each `alias` to the position of its `name` among the nodes, or to -1 if it has none.

    A claim of lower `rank` outranks the others. An alias that two genes claim at the same
    rank means neither.
    """
    best = aliases[aliases["rank"] == aliases.groupby("alias")["rank"].transform("min")]
    claims = best.drop_duplicates(["alias", "name"]).drop_duplicates("alias", keep=False)
    positions = nodes.get_indexer(claims["name"].astype(object))
    return pd.Series(positions, claims["alias"].to_numpy(object))
