"""Several contrasts in plain words. What holds for many of them is said once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from netfdr._adjust.outcome import chance, summary
from netfdr._adjust.outcome.controls import describe_controls
from netfdr._records.tested import Name
from netfdr._utils.errors import amount, examples, gathered

Infos = Mapping[Name, Mapping[str, Any]]
MOST_PAIRS, MOST_QUESTIONS = 4, 12
SHARING = (
    "The contrasts lent each other weights. Each call still needs its own p-value, but the lists"
    " become more alike, so their overlap is no evidence. --no-share analyses each alone."
)


def headline(infos: Infos) -> str:
    level = next(iter(infos.values()))["fdr"]
    return f"netfdr analysed {amount(len(infos), 'contrast')}, each at FDR {level:g}."


def what_was_tested(infos: Infos) -> str:
    """Leave out what the contrasts' names say."""
    words = {str(x): info["tested"]["words"] for x, info in infos.items() if "tested" in info}
    pairs = {name: name.replace("_vs_", " against ") for name in words if "_vs_" in name}
    if len(pairs) > MOST_PAIRS:
        words |= {
            x: words[x].replace(pair, "the levels in each name", 1) for x, pair in pairs.items()
        }
    distinct = list(dict.fromkeys(words.values()))
    more = "; and more" if len(distinct) > MOST_QUESTIONS else ""
    return f"Tested: {'; '.join(distinct[:MOST_QUESTIONS])}{more}." if distinct else ""


def outliers(infos: Infos) -> list[str]:
    names = (x for info in infos.values() for x in info.get("chance", {}).get("outliers", ()))
    return chance.describe_outliers(list(dict.fromkeys(names)))


def sharing(infos: Infos) -> list[str]:
    return [SHARING] if any(x.get("sharing", {}).get("used") for x in infos.values()) else []


def details(infos: Infos) -> Iterator[str]:
    yield from said_once(infos, chance.describe_doubts)
    yield from outliers(infos)
    yield " ".join([*_chance(infos), *_network(infos)])
    if fewer := [name for name, info in infos.items() if chance.calls_far_fewer(info)]:
        yield from (f"For {examples(fewer)}: {x}" for x in chance.explain_lost(*infos.values()))
    parts = chance.describe_random_effect, describe_controls, summary.fallback, summary.cautions
    for describe in parts:
        yield from said_once(infos, describe)
    yield from sharing(infos)


def said_once(infos: Infos, describe: Callable[[Any], Iterable[str]]) -> list[str]:
    return gathered({name: list(describe(info)) for name, info in infos.items()}, say_once=True)


def _chance(infos: Infos) -> Iterator[str]:
    """Speak of the lists that have calls, and that the simulated studies can vouch for."""
    records = {
        name: info["chance"]
        for name, info in infos.items()
        if "chance" in info and info["discoveries"]["netfdr"] and not chance.describe_doubts(info)
    }
    if few := [name for name, record in records.items() if not len(record["null_calls"])]:
        yield f"For {examples(few)}, there are too few replicates to show what chance would give."
    if shown := {name: record for name, record in records.items() if name not in few}:
        name = max(shown, key=lambda name: shown[name]["as_many"])
        studies, as_many = len(shown[name]["null_calls"]), shown[name]["as_many"]
        verdict = (
            f"{as_many} give as many calls as {name!r} has, and no more do for any other list"
            if as_many > 1
            else f"{'at most 1' if as_many else 'none'} gives as many calls as a list here has"
        )
        test = "" if shown[name]["test"] == "robust" else ", under the robust test"
        yield f"Of {studies} simulated studies with just these samples' noise{test}, {verdict}."


def _network(infos: Infos) -> Iterator[str]:
    if matches := [info["matching"] for info in infos.values() if "matching" in info]:
        rate = sum(one["match_rate"] for one in matches) / len(matches)
        helped = sum(info["gains"].get("network", 0) > 0 for info in infos.values())
        effect = (
            f"added calls in {amount(helped, 'contrast')}"
            if helped
            else "added no calls on balance"
        )
        yield f"The network has {rate:.0%} of the tested ids, and {effect}."
