"""The page. Every text passes through `escape`, and the page may load nothing and run nothing."""

import base64
import io
import re
import shlex
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snodb._version import __version__
from snodb.analytics.figures.kinds import OF_A_STORE, draw, in_style
from snodb.analytics.figures.subject import NothingToShowError, Subject
from snodb.analytics.report.commands import STORE, commands
from snodb.analytics.report.findings import findings
from snodb.errors import collecting_warnings
from snodb.progress import Progress
from snodb.schema.arrays import utc_now
from snodb.schema.published import published_names
from snodb.schema.state.status import status

_MOST_ROWS, _DPI = 2000, 150
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_QUERIES = {
    "tests": "from sample_sufficiency",
    "after": "from calibrated_bias where solution = $solution",
    "coefficients": """
        from coefficients inner join internal.satellites using (satellite)
        where solution = $solution order by instrument, channel, launch_date
    """,
    "trends": "from record_trends where record = $record",
}


def page(subject: Subject, progress: Progress) -> tuple[str, list[str], dict[str, str | None]]:
    """The HTML, its warnings, and for each kind of figure what it lacks."""
    pictures: list[str] = []
    lacking: dict[str, str | None] = dict.fromkeys(OF_A_STORE)
    with collecting_warnings() as cautions:
        tables = {name: subject.rows(query) for name, query in _QUERIES.items()}
        for done, (kind, (_, caption)) in enumerate(OF_A_STORE.items()):
            progress("Drawing", done, len(OF_A_STORE))
            n_before, command = (
                len(cautions),
                shlex.join(["snodb", "plot", STORE, kind, *subject.options]),
            )
            try:
                pictures.append(
                    _picture(
                        draw(kind, subject),
                        f"{caption} `{command}`",
                    )
                )
            except NothingToShowError as error:
                lacking[kind], cautions[n_before:] = str(error), []
        said = list(findings(subject, tables))
        noted = subject.rows(
            "select string_agg(layer, ', ' order by made_at) || ': ' || note as text from (select "
            "*, unnest(string_split(notes, chr(10))) as note from records where record = $record) "
            "group by note order by text"
        )
        cautions += noted["text"].tolist()
    # With no solution to name, a query warns of every published one.
    cautions = [
        each for each in cautions if subject.solution or each.split(",")[0] not in published_names()
    ]
    cautions, name = list(dict.fromkeys(cautions)), subject.store.root.resolve().name

    def portable(texts: Iterable[str]) -> list[str]:
        """A colleague has no use for the folder's place on this machine."""
        root = re.escape(str(subject.store.root))
        return [re.sub(rf"(?<=\w ){root}(?=[ `])|^{root}(?= )", STORE, text) for text in texts]

    sections = {
        "What was found": _list(said),
        "Cautions": _list(portable(cautions)),
        "Coverage": _table(status(subject.store).to_pandas(integer_object_nulls=True)),
        **dict(_table_sections(subject, tables)),
        "Figures": "".join(pictures),
        "Not in this report": _list(portable(f"{k}: {why}" for k, why in lacking.items() if why)),
        "To make it again": f"<pre>{escape(chr(10).join(commands(subject)))}</pre>",
    }
    body = "\n".join(f"<h2>{title}</h2>\n{html}" for title, html in sections.items() if html)
    css = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    html = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{escape(name)}: intercalibration</title>
<style>{css}</style></head>
<body><h1>Intercalibration: {escape(name)}</h1>
<small>Written by snodb {__version__} on {utc_now():%Y-%m-%d}, from revision
{escape(subject.store.manifest.revision[:8])} of the store.</small>
{body}
</body></html>
"""
    return html, cautions, lacking


def _table_sections(subject: Subject, tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    tests, terms, trends = (tables[name] for name in ("tests", "coefficients", "trends"))
    keys = ["satellite_a", "satellite_b", "instrument_a", "instrument_b", "channel_a"]
    tests = tests.merge(tables["after"], "left", keys, suffixes=("", "_after"))
    shown = {
        "b − a": tests["satellite_b"] + " − " + tests["satellite_a"],
        "channel of a": tests["instrument_a"] + " " + tests["channel_a"].astype(str),
        "matchups": tests["n"],
        "events": tests["n_events"],
        "effective": tests["n_effective"].round().astype(int),
        "required": tests["n_required"],
        "sufficient": tests["is_sufficient"].map({True: "yes", False: "NO"}),
        "bias (K)": _with_errors(tests["bias_k"], tests["se_k"], ".3f"),
        "after (K)": _with_errors(tests["bias_k_after"], tests["se_k_after"], ".3f"),
    }
    about = "Errors are one standard error. “Required” fixes a bias to 0.1 K at 95% confidence."
    yield (
        "Biases and sample tests",
        _table(pd.DataFrame(shown), about)
        or _paragraph(f"There are no matchups. Run `snodb match {STORE}`."),
    )
    shown = {"channel": terms["instrument"] + " " + terms["channel"].astype(str)}
    shown["satellite"] = terms["satellite"]
    for name, scale in (("delta_r", 1e5), ("mu", 1), ("delta_r_rate", 1e5), ("mu_rate", 1)):
        if terms[name].fillna(0).any() or "rate" not in name:
            own = _with_errors(scale * terms[name], scale * terms[f"{name}_se"], ".3f")
            shown[name + " × 10⁵" * (scale > 1)] = own
    about = (
        f"The solution “{subject.solution}”, with standard errors. R = R_L − delta_r + mu Z, in "
        "mW/(m² sr cm⁻¹). Rates are per year, from 2001 for delta_r and from 1998 for mu."
    )
    yield (
        "Coefficients",
        _table(pd.DataFrame(shown), about)
        or _paragraph(f"There is no solution. Run `snodb solve {STORE}`."),
    )
    shown = {name: trends[name] for name in ("layer", "region")} | {
        "trend": _with_errors(trends["trend_k_per_decade"], trends["ci95_k_per_decade"], ".3f"),
        "standard error": trends["se_k_per_decade"],
        "that of the calibration": trends["calibration_se_k_per_decade"],
        "months": trends["n_months"],
    }
    about = "In K a decade, with 95% intervals. These leave out the errors of the adjustments."
    yield "Trends", _table(pd.DataFrame(shown), about)


def _with_errors(values: pd.Series, errors: pd.Series, form: str) -> list[str]:
    return [
        ""
        if pd.isna(value)
        else f"{value + 0:{form}}" + (f" ± {error:{form}}" if error > 0 else "")
        for value, error in zip(values, errors, strict=True)
    ]


def _table(rows: pd.DataFrame, about: str = "") -> str:
    if rows.empty:
        return ""
    if len(rows) > _MOST_ROWS:
        about += f" These are the first {_MOST_ROWS:,} of {len(rows):,} rows."
    cells = rows[:_MOST_ROWS].astype(object).map(_cell)
    kinds = [
        " class=number" * bool(cells[name].str.fullmatch(r"[-\d,.± ]*").all()) for name in cells
    ]

    def line(tag: str, texts: Iterable[str]) -> str:
        pairs = zip(kinds, texts, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{escape(text)}</{tag}>' for kind, text in pairs)}</tr>"

    lines = "\n".join([line("th", cells.columns), *(line("td", row) for row in cells.to_numpy())])
    return f"{_paragraph(about)}<div class=table><table>{lines}</table></div>"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return (
        f"{value:.3f}"
        if isinstance(value, float)
        else f"{value:,}"
        if isinstance(value, int)
        else str(value)
    )


def _picture(figure: Figure, caption: str) -> str:
    with in_style():
        figure.savefig(content := io.BytesIO(), format="png", dpi=_DPI)
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return (
        f'<figure><img alt="{escape(figure.get_suptitle())}" src="{source}">'
        f"<figcaption>{_text(caption)}</figcaption></figure>\n"
    )


def _list(texts: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{_text(each)}</li>' for each in texts)}</ul>" if texts else ""


def _paragraph(text: str) -> str:
    return f"<p>{_text(text)}</p>" if text else ""


def _text(text: str) -> str:
    return re.sub(r"`(snodb [^`]*)`", r"<code>\1</code>", escape(text))
