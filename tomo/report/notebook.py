"""A run as a notebook shows it: its findings, its table and its maps."""

import base64
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path

import xarray as xr
from jinja2 import Environment, StrictUndefined

from ..models.results import each_period, each_speed
from ..plot.settings import Look
from ..plot.style import styled
from ..plot.variable import PlottedVariable, frame_of
from . import maps, summary_text
from .summary import Summary

# A notebook reads text between dollars as mathematics, except under these two classes.
_PAGE = """<div class="tex2jax_ignore mathjax_ignore">
<p><b>{{ summary.title or "Tomography" }}</b><br>
{{ "{:,}".format(summary.rows.used) }} rows; {{ summary.basis.description }}.
The run folder is <code>{{ folder }}</code>.
{% for credit in summary.credits %}<br>Data: {{ credit }}{% endfor %}</p>
{% for sentence in findings %}<p>{{ sentence }}</p>{% endfor %}
{% for warning in summary.warnings %}<p><b>Warning:</b> {{ warning }}</p>{% endfor %}
<table><tr>{% for name in table.columns %}<th>{{ name }}</th>{% endfor %}</tr>
{% for row in table.itertuples(index=False) %}
<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table>
{% for image in images %}
<img alt="Maps" style="max-width: 100%" width="750" src="data:image/png;base64,{{ image }}">
{% endfor %}</div>"""


def notebook_page(results: Mapping[str, xr.Dataset], summary: Summary, folder: Path) -> str:
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(_PAGE)
    with styled():
        images = list(_images(results))
    text = page.render(
        summary=summary,
        folder=folder,
        findings=summary_text.findings(summary),
        table=summary_text.operator_table(summary),
        images=images,
    )
    return text.encode(errors="backslashreplace").decode()


def _images(results: Mapping[str, xr.Dataset]) -> Iterator[str]:
    """For each speed, the operators' maps at the middle period, or at one depth."""
    speeds = {label: each_speed(result) for label, result in results.items()}
    for speed in next(iter(speeds.values())):
        periods = {label: each_period(own[speed]) for label, own in speeds.items()}
        middle = {label: each[len(each) // 2] for label, each in periods.items()}
        frame = frame_of(next(iter(middle.values())), Look(), 520)
        flat, _ = maps.sliced(frame, middle)
        figure = maps.fields(
            frame, {label: PlottedVariable.of_speed(each, Look()) for label, each in flat.items()}
        )
        figure.savefig(image := BytesIO(), format="png", dpi=130)
        yield base64.b64encode(image.getvalue()).decode()
