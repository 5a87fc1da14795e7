"""The templates, and the policy that lets a browser run nothing but what they hold."""

import base64
import functools
import hashlib
from collections.abc import Iterator
from datetime import UTC
from importlib import resources
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from ivwatch.config import Config
from ivwatch.outputs import grounds, history
from ivwatch.outputs.fleet import census, tasks, worklist
from ivwatch.text.times import zone_named
from ivwatch.web import formats, words
from ivwatch.web.charts.chart import SIDE
from ivwatch.web.query import Listing, string_link
from ivwatch.web.views.fits import RECENT_DAYS
from ivwatch.web.views.plant import MOST_TASKS
from pvcore.ids import group_of, place_of


def _asset(name: str) -> str:
    return (resources.files("ivwatch.web") / "assets" / name).read_text("utf-8")


def _source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


# Both are inline, so a page is one request and the report is one file. Their hashes let them, and nothing else, run.
_STYLE = "".join(_asset(name) for name in ("theme.css", "layout.css", "charts.css"))
_SCRIPT = _asset("refresh.js")
REPORT_STYLE = Markup(_STYLE + _asset("report.css"))
_POLICY = "default-src 'none'; style-src {}; img-src data:; base-uri 'none'"
REPORT_POLICY = _POLICY.format(_source(REPORT_STYLE))
PAGE_POLICY = (
    f"{_POLICY.format(_source(_STYLE))}; script-src {_source(_SCRIPT)}; connect-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'"
)


class Templates:
    def __init__(self, config: Config) -> None:
        self.zone = zone_named(config.timezone)
        self._environment = environment = jinja2.Environment(
            loader=jinja2.PackageLoader("ivwatch.web"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            lstrip_blocks=True,  # with no trim_blocks, which would join the sentences on either side of a tag
            auto_reload=False,
        )
        plain = (formats.visible, formats.amount, formats.percent, formats.change, formats.counted, formats.age)
        environment.filters |= {
            each.__name__: each for each in (*plain, group_of, place_of, formats.unbroken, formats.sentence)
        }
        environment.filters["decimal"] = formats.decimal
        for timed in (formats.date, formats.minute):
            environment.filters[timed.__name__] = functools.partial(timed, zone=self.zone)
        environment.filters["utc_date"] = functools.partial(formats.date, zone=UTC)
        environment.filters |= {each.__name__: each for each in (grounds.witnesses, grounds.missing_rates)}
        environment.filters["kwh"] = history.kilowatt_hours
        for each in (
            history.money,
            history.sums,
            history.costs,
            worklist.left_out,
            formats.lines,
            words.plain,
            words.seen,
        ):
            environment.filters[each.__name__] = each
        environment.globals.update(
            check=tasks.check,
            found_on=tasks.found_on,
            BASES=history.BASES,
            MOST_TASKS=MOST_TASKS,
            style=Markup(_STYLE),
            script=Markup(_SCRIPT),
            icon=f"data:image/svg+xml,{quote(_asset('icon.svg'))}",
            version=version("ivwatch"),
            timezone=config.timezone,
            learning_days=config.drift.learning_days,
            warning_loss=config.drift.warning,
            words=words,
            string_link=string_link,
            everything=Listing(),
            SIDE=SIDE,
            RECENT_DAYS=RECENT_DAYS,
            TROUBLED=census.TROUBLED,
            UNJUDGED=census.UNJUDGED,
        )

    def stream(self, template: str, **values: Any) -> Iterator[str]:
        return self._environment.get_template(template).generate(values)
