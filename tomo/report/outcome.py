"""What a run gives back, and how a notebook shows it."""

import base64
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path

import pandas as pd
import xarray as xr

from ..plot.settings import Look
from .summary import Summary
from .summary_text import findings, operator_table

# A notebook reads text between dollars as mathematics, except under these two classes.
_NOTEBOOK_PAGE = """<div class="tex2jax_ignore mathjax_ignore">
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


@dataclass(frozen=True)
class Outcome:
    """The contents of a run folder, in memory.

    results: each operator's result, by label. `outcome[label]` is short for one of them.
    summary: what `summary.json` holds.
    residuals, rejected: what `residuals.csv` and `rejected.csv` hold.
    directory: the run folder.
    dispersion: what `dispersion.csv` holds, or None unless the run maps several periods.
    synthetics: each experiment's data by its name, as a table for each data set.
    events: what `events.csv` holds, or None unless the run relocates.
    """

    results: dict[str, xr.Dataset] = field(repr=False)
    summary: Summary = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)
    rejected: pd.DataFrame = field(repr=False)
    directory: Path
    dispersion: pd.DataFrame | None = field(default=None, repr=False)
    synthetics: dict[str, list[pd.DataFrame]] = field(default_factory=dict, repr=False)
    events: pd.DataFrame | None = field(default=None, repr=False)

    def __getitem__(self, label: str) -> xr.Dataset:
        return self.results[label]

    def _repr_html_(self) -> str:
        from jinja2 import Environment, StrictUndefined

        page = Environment(autoescape=True, undefined=StrictUndefined).from_string(_NOTEBOOK_PAGE)
        text = page.render(
            summary=self.summary,
            folder=self.directory,
            findings=findings(self.summary),
            table=operator_table(self.summary),
            images=self._images(),
        )
        return text.encode(errors="backslashreplace").decode()

    def _images(self) -> list[str]:
        """For each velocity, the operators' maps at the middle period or at one depth, in base64."""
        from ..plot.model_maps import at_middle_period, by_velocity, draw_models, sliced
        from ..plot.style import styled
        from ..plot.variable import frame_of

        images = []
        with styled():
            for results in map(at_middle_period, by_velocity(self.results).values()):
                frame = frame_of(next(iter(results.values())), Look(), 520)
                figure = draw_models(frame, sliced(frame, results)[0], Look())
                figure.savefig(image := BytesIO(), format="png", dpi=130)
                images.append(base64.b64encode(image.getvalue()).decode())
        return images
