"""How often the default method's stated probabilities come true, over the results of all the `locate` suites."""

import io

import numpy as np

from leaklocator.core.network.graph import SHORTEST_PIPE

from ._words import of, percent, table

LEVELS = (0.3, 0.5, 0.7, 0.9, 0.99)  # for which an area is drawn
_BANDS = {"Under 10%": (0.0, 0.1), "10% to 50%": (0.1, 0.5), "50% to 90%": (0.5, 0.9), "Over 90%": (0.9, 1.0)}
_Z = 1.645  # of a 90% interval
_LOOKS = {"Physical": ("#D55E00", "o"), "Field": ("#0072B2", "s"), "Clean": ("#009E73", "^")}
_PICTURE = "reliability.png"


def claims(network, result, case):
    """What a result states, beside the truth. An area's place is judged only where the true pipes are known."""
    true, chance = {leak["pipe"] for leak in case["leaks"]}, None
    if result.runner_up:  # its odds are for the answer: a leak against the next best explanation, or the reverse
        odds = result.runner_up.odds
        chance = (odds if result.leaks else 1) / (1 + odds)
    drawn = [areas(network, leak.pipe_probability) for leak in result.leaks if true and leak.pipe_probability]
    return {
        "leaking": bool(true or case.get("district")),
        "chance": chance,
        "areas": [[(mass, bool(true.intersection(pipes))) for pipes, mass in each] for each in drawn],
    }


def areas(network, probability):
    """For each level, the pipes that reach it when taken by probability per metre, and the probability in them."""
    pipes = sorted(probability, key=network.link_index.get)
    mass = np.array([probability[pipe] for pipe in pipes]) / sum(probability.values())
    lengths = np.maximum(network.length[[network.link_index[pipe] for pipe in pipes]], SHORTEST_PIPE)
    order = np.argsort(-mass / lengths, kind="stable")
    reached = np.cumsum(mass[order])
    return [([pipes[k] for k in order[: last + 1]], float(reached[last])) for last in np.searchsorted(reached, LEVELS)]


def interval(count, total):
    """Wilson's, for a share."""
    middle, spread = count + _Z**2 / 2, _Z * np.sqrt(count * (total - count) / total + _Z**2 / 4)
    return (middle - spread) / (total + _Z**2), (middle + spread) / (total + _Z**2)


def by_level(stated):
    """For each level: the mean probability in the areas, how many hold a leak, and how many there are."""
    drawn = np.array([area for claim in stated for area in claim["areas"]])
    return [(mass.mean(), int(held.sum()), len(held)) for mass, held in drawn.transpose(1, 2, 0)]


def by_band(stated):
    """For each band: how many of the cases with such a chance of a leak have one, and how many there are."""
    told = [claim for claim in stated if claim["chance"] is not None]
    bands = [[claim["leaking"] for claim in told if low < claim["chance"] <= high] for low, high in _BANDS.values()]
    return [(sum(band), len(band)) for band in bands]


def _groups(physical, field, clean, city):
    suites = zip(_LOOKS, (physical, field, {**clean["suites"], **city}))
    return {name: [claim for suite in each.values() for claim in suite["claims"]] for name, each in suites}


def _tables(physical, field, clean, city):
    groups = _groups(physical, field, clean, city)
    levels = [
        [percent(level), *(cell for mass, *held in row for cell in (percent(mass), _share(*held)))]
        for level, *row in zip(LEVELS, *map(by_level, groups.values()))
    ]
    bands = [[band, *(_share(*each) for each in row)] for band, *row in zip(_BANDS, *map(by_band, groups.values()))]
    silent = sum(claim["chance"] is None for stated in groups.values() for claim in stated)
    return "\n\n".join(
        [
            f"![Stated probabilities against how often they come true](images/{_PICTURE})",
            table(" | ".join(["Area drawn for", *(f"{name}: stated | Holds the leak" for name in groups)]), levels),
            table(" | ".join(["Stated chance of a leak", *(f"{name}: there is one" for name in groups)]), bands),
            *([f"Answers that state no odds, and are left out of the last table: {silent}."] if silent else []),
        ]
    )


def _share(count, total):
    return f"{percent(count / total)} ({of(count, total)})" if total else "no case"


def _picture(physical, field, clean, city):
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(9.5, 4.9), dpi=120, constrained_layout=True)
    where, whether = figure.subplots(1, 2)
    where.plot([0, 1], [0, 1], color="0.8", linewidth=3, label="As stated")
    for place, (low, high) in enumerate(_BANDS.values()):
        whether.bar(place, high - low, 0.9, low, color="0.9", label=None if place else "As stated")
    for shift, (name, stated) in enumerate(_groups(physical, field, clean, city).items(), -1):
        levels = by_level(stated)
        _points(where, levels, name, linestyle="-", linewidth=1, label=f"{name}, {levels[0][2]} areas")
        bands = [(place + 0.3 * shift, *band) for place, band in enumerate(by_band(stated)) if band[1]]
        _points(whether, bands, name, linestyle="", label=name)
        for x, count, total in bands:
            above = (x, interval(count, total)[1] + 0.015)
            whether.text(*above, str(total), color=_LOOKS[name][0], fontsize=8, ha="center", va="bottom")
    where.set(title="Where is the leak?", xlabel="Stated probability of the search area", xlim=(0.25, 1.02))
    where.set(ylabel="Areas that hold the leak")
    where.xaxis.set_major_formatter(PercentFormatter(1, 0))
    where.text(0.27, 1.04, "Above the grey line: too cautious", color="0.35", fontsize=9)
    where.text(0.27, 0.08, "Below it: too sure", color="0.35", fontsize=9)
    whether.set(title="Is there a leak?", xlabel="Stated chance of a leak", ylabel="Cases that have a leak")
    whether.set_xticks(range(len(_BANDS)), list(_BANDS))
    for axes in (where, whether):
        axes.set_ylim(-0.03, 1.1)
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower right", frameon=False, fontsize=9)
    figure.supxlabel("Bars are 90% intervals, and the numbers above them count the cases.", fontsize=9, color="0.35")
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def _points(axes, points, group, **style):
    """Each point is its x, a count and its total."""
    (x, count, total), (colour, marker) = np.transpose(points), _LOOKS[group]
    errors = np.abs(np.array(interval(count, total)) - count / total)
    axes.errorbar(x, count / total, errors, color=colour, marker=marker, elinewidth=1, capsize=2, **style)


TABLES = {"reliability": _tables}
PICTURES = {_PICTURE: _picture}
