"""What a run found, in sentences and small tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..models.comparison import Likeness
from ..observations.rows import Description
from ..support.text import depth_label
from .summary import BasisFacts, Checked, OperatorFigures, Overview, Relocation, Summary
from .theory_text import theory_findings
from .wording import figure_of, length_of, listed, per_cent, two_figures

#: An experiment's scores, and their headings in a table.
RECOVERY_HEADINGS = {
    "correlation": "correlation",
    "amplitude": "amplitude",
    "leakage": "leakage",
    "axis_error": "axis error (°)",
}


def findings(summary: Summary) -> list[str]:
    """The sentences with which the report opens."""
    sentences = theory_findings(summary) + choices(summary) + moho_findings(summary)
    sentences += [_moved(label, moved) for label, moved in summary.get("relocation", {}).items()]
    sentences += [
        f"With {label}, the residuals are {two_figures(1e3 * figures['rms_residual'])} ms rms."
        for label, figures in summary["operators"].items()
        if "start" in figures and figures["rms_residual"] < 0.1
    ]
    explained = [
        f"{figures['variance_reduction']:.1%} with {label}"
        for label, figures in summary["operators"].items()
    ]
    return [
        *sentences,
        f"The share of the data's variance that is explained is {listed(explained)}.",
    ]


def choices(summary: Overview) -> list[str]:
    """What the run chose for itself: a theory, and a start."""
    figures = summary["operators"].values()
    theories = [
        f"The run chose {one['type']}, since {one['why']}." for one in figures if "why" in one
    ]
    return [*theories, *{f"It started from {one['start']}." for one in figures if "start" in one}]


def moho_findings(summary: Summary) -> list[str]:
    sentences = []
    for label, moho in summary.get("moho", {}).items():
        subject = (
            f"With {label}, the Moho" if moho["is_solved"] else "The start's Moho is held, and"
        )
        span = _span([moho["shallowest_km"], moho["deepest_km"]], ".0f")
        error = f" and a median error of {two_figures(std)} km" if (std := moho["std_km"]) else ""
        sentences.append(
            f"{subject} lies {span} km deep, with a mean of {moho['mean_km']:.0f} km{error}."
        )
    return list(dict.fromkeys(sentences))


def _moved(label: str, moved: Relocation) -> str:
    def size(value: float | None, error: float | None, unit: str) -> str:
        spread = "" if error is None else f" (error {two_figures(error)})"
        return f"{two_figures(value or 0)} {unit}{spread}"

    events = "1 event moves" if moved["events"] == 1 else f"{moved['events']:,} events move"
    return (
        f"With {label}, {events} by a median of "
        f"{size(moved['horizontal_km'], moved['horizontal_std_km'], 'km')} horizontally, "
        f"{size(moved['depth_km'], moved['depth_std_km'], 'km')} in depth, and "
        f"{size(moved['time_s'], moved['time_std_s'], 's')} in origin time."
    )


def phase_table(summary: Summary) -> pd.DataFrame:
    """The fit of body waves, by data set and phase."""
    rows = []
    for group in summary.get("phases", []):
        unit = " s" if group["measure"] == "time" else " in ln A"
        row = {
            "data": group["data"] or "all",
            "phase": group["phase"] or "all",
            "rows": f"{group['rows']:,}",
            "rms before": f"{group['rms_before']:.3g}{unit}",
        }
        for label, rms in group["rms_after"].items():
            row[f"rms after {label}"] = f"{rms:.3g}{unit}"
            row[f"explained by {label}"] = f"{group['variance_reduction'][label]:.3f}"
        rows.append(row)
    return pd.DataFrame(rows)


def learned_table(summary: Summary) -> pd.DataFrame:
    """What `strength: auto` learned. Over several periods, the medians."""
    unit = next(iter(summary["data"].values())).get("distance_unit", "km")
    are_seconds = all(
        part.get("errors", "stated") != "stated" and part["observable"] != "log_amplitude"
        for part in summary["data"].values()
    )
    units = {
        "correlation_length": f" {unit}",
        "amplitude": "",
        "error_scale": " s" if are_seconds else " × stated",
        "event_error": " s",
        "station_error": " s",
        "wild_share": "",
        "error_correlation": "",
        "theory_error": "",
        "redundancy": "",
        "common_delay": " s",
        "common_phase": " cycles",
    }
    return pd.DataFrame(
        {"operator": label}
        | {
            name.replace("_", " "): two_figures(value) + units[kind]
            for name, value in figures["learned"].items()
            for kind in units
            if name.startswith(kind)
        }
        for label, figures in summary["operators"].items()
        if "learned" in figures
    )


def ray_theory_advice(summary: Checked) -> list[str]:
    """For `tomo check`: each data set's Fresnel zone against what the basis holds.

    Of a curve for a model in depth, the shortest and the longest period are told.
    """
    finest, sentences = summary["basis"]["shortest_wavelength_km"], []
    ends = [
        sorted(names, key=lambda name: summary["data"][name]["period"] or 0)
        for names in _branches(summary).values()
    ]
    for name in dict.fromkeys(names[end] for names in ends for end in (0, -1)):
        part = summary["data"][name]
        if "ray_limit_km" in part:
            enough = (
                "is enough"
                if part["ray_limit_km"] < finest
                else "is not enough for its finest detail"
            )
            degree = (
                f" (degree {part['ray_limit_degree']:,.0f})" if part["ray_limit_degree"] else ""
            )
            sentences.append(
                f"{name}: the median Fresnel zone is {length_of(part['fresnel_width_km'])} wide, and ray "
                f"theory errs by over 20% at wavelengths below {length_of(part['ray_limit_km'])}{degree}. "
                f"The basis holds {length_of(finest)}, so ray theory {enough}."
            )
    return sentences


def count_of_unknowns(basis: BasisFacts) -> str:
    per_velocity = f" for each of {listed(basis['speeds'])}" if "speeds" in basis else ""
    chosen = ", ".join(f"{key} {value}" for key, value in basis.get("chosen", {}).items())
    note = (
        f" (chosen from the paths: {chosen.replace('.0,', ',').replace('.0]', ']')})"
        if chosen
        else ""
    )
    return f"{basis['unknowns']:,} unknowns{per_velocity}{note}"


def experiment_table(summary: Summary) -> pd.DataFrame:
    return pd.DataFrame(
        {"experiment": name, "operator": label}
        | ({"unknown": unknown} if unknown else {})
        | {
            heading: figure_of(scores[key])  # type: ignore[literal-required]
            for key, heading in RECOVERY_HEADINGS.items()
            if key in scores
        }
        | ({"separation δ": two_figures(figures["separation"])} if "separation" in figures else {})
        for name, operators in summary["experiments"].items()
        for label, figures in operators.items()
        for unknown, scores in figures.get("unknowns", {"": figures}).items()
    ).fillna("–")


def operator_table(summary: Summary) -> pd.DataFrame:
    rows = []
    for label, figures in summary["operators"].items():
        error = f" ± {figures['trace_error']:.1f}" if figures["trace_error"] else ""
        rows.append(
            {
                "operator": label,
                "type": figures["type"],
                "variance reduction": f"{figures['variance_reduction']:.3f}",
                "χ² per row": f"{figures['chi2']:.3g}",
                "strength": f"{figures['strength']:.3g}",
                "trace": f"{figures['trace']:.1f}{error}",
                "solver": figures["solver"] + ("" if figures["converged"] else ", NOT CONVERGED"),
                "seconds": f"{sum(figures['seconds'].values()):.1f}",
            }
        )
    return pd.DataFrame(rows)


def _branches(summary: Overview) -> dict[str, list[str]]:
    """The names of the parts that share a line. For a model in depth, a curve's periods do."""
    groups: dict[tuple[object, ...], list[str]] = {}
    for name, part in summary["data"].items():
        kind = part.get("data_set"), part["wave"], part.get("mode"), part["measurement"]
        groups.setdefault(kind if "data_set" in part else (name,), []).append(name)
    return {
        f"{names[0].rpartition(' ')[0]}, {len(names)} periods"
        if len(names) > 1
        else names[0]: names
        for names in groups.values()
    }


def _span(values: Sequence[float], form: str) -> str:
    return "–".join(dict.fromkeys(format(end, form) for end in (min(values), max(values))))


def _reference(parts: Sequence[Description]) -> str:
    if len(parts) == 1:
        return parts[0]["reference"]
    speeds = _span([part["reference_velocity"] for part in parts], ".4g")
    return f"{speeds} {parts[0]['reference'].partition(' ')[2]}"


def _explained(parts: Sequence[Description], figures: Sequence[OperatorFigures]) -> float:
    """The variance reduction of several parts together."""
    sizes = [part["rows"] * (part["rms_delay"] or 0) ** 2 for part in parts]
    shares = [fit["variance_reduction"] for fit in figures]
    return float(np.average(shares, weights=sizes if any(sizes) else None))


def data_table(summary: Overview) -> pd.DataFrame:
    rows = []
    for name, members in _branches(summary).items():
        parts = [summary["data"][member] for member in members]
        periods, part = [part["period"] or 0 for part in parts], parts[0]
        period = _span(periods, ".5g") + " s" if part["period"] else None
        distances = [end for part in parts for end in part["distance"]]
        overtone = f"overtone {part['mode']}" if part.get("mode") else None
        kind = [part["wave"], overtone, part["measurement"], period]
        row = {
            "data": name,
            "rows": f"{sum(part['rows'] for part in parts):,}",
            "wave": " ".join(filter(None, kind)),
            "observable": part["observable"] or "geometry only",
            "errors": part.get("errors", ""),
            "distance": "–".join(f"{end:.3g}" for end in (min(distances), max(distances)))
            + (f" {part['distance_unit']}" if "distance_unit" in part else "°"),
            "reference": _reference(parts),
        }
        if any("station_pairs" in other for other in summary["data"].values()):
            row["taken as"] = "station pairs" if "station_pairs" in part else "events and stations"
        if "speeds" in summary["basis"]:
            row["senses"] = part["speed"]
        for label, figures in summary["operators"].items():
            if "parts" in figures:
                fits = [figures["parts"][member] for member in members]
                row[f"explained by {label}"] = f"{_explained(parts, fits):.3f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _compared(pair: Likeness) -> dict[str, str]:
    depth = pair.get("depth")
    return (
        {"maps": f"{pair['first']} and {pair['second']}"}
        if depth is None
        else {"depth": depth_label(depth)}
    )


def correlation_table(comparisons: Sequence[Likeness]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **_compared(pair),
            **({"speed": pair["speed"]} if "speed" in pair else {}),
            "correlation": figure_of(pair["correlation"]),
            **{
                f"degrees {band.replace('-', '–')}": figure_of(value)
                for band, value in pair.get("band_correlation", {}).items()
            },
            "rms difference": per_cent(pair["rms_difference"]),
        }
        for pair in comparisons
    )


def step_table(summary: Summary) -> pd.DataFrame:
    """The iterations of each operator. Rays have a column only if there are some to count."""
    rows = []
    for label, figures in summary["operators"].items():
        holders = {"": figures} if "steps" in figures else figures.get("parts", {})
        rows += [
            {
                "operator": f"{label} {name}".strip(),
                "step": step["step"],
                "length": f"{step['length']:g}",
                "χ² per row": f"{step['chi2']:.3g}",
                "variance reduction": f"{step['variance_reduction']:.3f}",
                "with several rays": step["multipathed"],
                "lost rays": step["lost_rays"],
            }
            for name, holder in holders.items()
            for step in holder.get("steps", [])
        ]
    table = pd.DataFrame(rows)
    counts = table.filter(["with several rays", "lost rays"])
    return table.drop(columns=counts.columns[~counts.any()])
