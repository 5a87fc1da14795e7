"""The few kinds of panel and variable that the dashboards use."""

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
    xychart,
)
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models import xychart as xy
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = kinds.DataSourceRef(type_val="prometheus", uid="${datasource}")
GOOD, WARNING, CRITICAL = "green", "orange", "red"

_WARNING_LOSS, _CRITICAL_LOSS = 0.01, 0.05  # the daemon's defaults
LOSS_COLOURS = [(None, GOOD), (_WARNING_LOSS, WARNING), (_CRITICAL_LOSS, CRITICAL)]


def board(name, title, since):
    others = dashboard.DashboardLink("ivwatch").type(model.DashboardLinkType.DASHBOARDS).tags(["ivwatch"])
    others.build().placement = None  # in sight, and not in a menu
    return (
        dashboard.Dashboard(f"ivwatch: {title}")
        .uid(f"ivwatch-{name}")
        .tags(["ivwatch"])
        .time(f"now-{since}", "now")
        .refresh("5m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )


def choice(name, label, metric):
    """One of the values of the label `name`."""
    return (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(f"label_values({metric}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def pattern(name, label):
    everything = model.VariableOption(text=".*", value=".*")
    return dashboard.TextBoxVariable(name).label(label).default_value(".*").current(everything)


def number(title, expression, unit="short", colours=((None, "text"),), width=4, words=None, legend=""):
    """`words` are what to show in place of 0 and 1."""
    panel = _panel(stat.Panel(), title, {legend: expression}, width, 4, instant=True)
    if legend:
        panel.text_mode(kinds.BigValueTextMode.VALUE_AND_NAME)
    if words:
        texts = {str(value): model.ValueMappingResult(text=word) for value, word in enumerate(words)}
        panel.mappings([model.ValueMap(options=texts)])
    return (
        panel.unit(unit)
        .thresholds(_thresholds(colours))
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .reduce_options(_last_value())
    )


def graph(title, queries, unit, width=12, *, stacked=False, description=None):
    """`queries` are by legend. A series whose legend begins with `measured` is dots, and a bound is dashed."""
    panel = _panel(timeseries.Panel(), title, queries, width, 9).unit(unit).legend(_legend())
    panel.show_points(kinds.VisibilityMode.NEVER).line_width(2)
    if any(legend.startswith("measured") for legend in queries):
        dots = _properties({"custom.drawStyle": "points", "custom.showPoints": "always", "custom.pointSize": 3})
        panel.override_by_regexp("/^measured.*/", dots)
    if any(legend.startswith("{{bound}}") for legend in queries):
        dashes = _properties({"custom.lineStyle": {"fill": "dash", "dash": [6, 6]}, "custom.lineWidth": 1})
        panel.override_by_regexp("/^(lower|upper) .*/", dashes)
    if stacked:
        panel.stacking(common.StackingConfig().mode(kinds.StackingMode.NORMAL)).fill_opacity(50).line_width(1)
    return panel.description(description) if description else panel


def bars(title, legend, expression, unit, width):
    return (
        _panel(bargauge.Panel(), title, {legend: expression}, width, 9, instant=True)
        .unit(unit)
        .min(0)
        .display_name("${__field.labels." + legend.strip("{}") + "}")
        .orientation(kinds.VizOrientation.HORIZONTAL)
        .display_mode(kinds.BarGaugeDisplayMode.BASIC)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .reduce_options(_last_value())
    )


def listing(title, columns, width, *, colours=((None, "text"),), height=11):
    """A table with a row for each set of labels. `columns` are (heading, expression, unit), sorted by the first."""
    queries = [_query(expression, "", index, instant=True) for index, (_, expression, _) in enumerate(columns)]
    panel = _panel(table.Panel(), title, {}, width, height)
    panel.targets([query.format(PromQueryFormat.TABLE) for query in queries])
    # Grafana names the value of a lone query `Value`, and those of several `Value #A` and so on.
    values = ["Value"] if len(columns) == 1 else [f"Value #{_reference(index)}" for index in range(len(columns))]
    headings = {value: heading for value, (heading, _, _) in zip(values, columns, strict=True)}
    panel.with_transformation(_transformation("merge"))
    panel.with_transformation(_transformation("organize", excludeByName={"Time": True}, renameByName=headings))
    for index, (heading, _, unit) in enumerate(columns):
        coloured = {"custom.cellOptions": {"type": "color-text"}} if index == 0 else {}
        panel.override_by_name(heading, _properties({"unit": unit} | coloured))
    url = "/d/ivwatch-string?var-string=${__value.raw:percentencode}&${datasource:queryparam}"
    link = {"title": "This string", "url": url}
    return (
        panel.override_by_name("string", _properties({"links": [link]}))
        .thresholds(_thresholds(colours))
        .sort_by([common.TableSortByFieldState().display_name(columns[0][0]).desc(True)])
    )


def timeline(title, legend, expression, width):
    """For an expression that is 1 for a warning and 2 for a critical alert."""
    results = {
        "1": model.ValueMappingResult(text="warning", color=WARNING),
        "2": model.ValueMappingResult(text="critical", color=CRITICAL),
    }
    return (
        _panel(statetimeline.Panel(), title, {legend: expression}, width, 9)
        .mappings([model.ValueMap(options=results)])
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("transparent"))
        .merge_values(True)
        .no_value("No alerts")
        .legend(common.VizLegendOptions().show_legend(False))
    )


def scatter(title, x_name, x_expression, x_unit, queries, unit):
    """Each of `queries` against x, paired by time."""
    x = xychart.XychartXYSeriesConfigX().matcher(xychart.MatcherConfig().id("byName").options(x_name))
    panel = (
        _panel(xychart.Panel(), title, {x_name: x_expression} | queries, 8, 9)
        .with_transformation(_transformation("joinByField", byField="Time", mode="outer"))
        .mapping(xy.SeriesMapping.AUTO)
        .series([xychart.XYSeriesConfig().x(x)])
        .show(xy.XYShowMode.POINTS)
        .unit(unit)
        .override_by_name(x_name, _properties({"unit": x_unit}))
        .max_data_points(2000)
        .legend(_legend())
    )
    # Grafana takes a chart with no version for one from before 11.1, and converts its options.
    panel.build().plugin_version = "12.1.0"
    return panel


def _panel(builder, title, queries, width, height, *, instant=False):
    targets = [_query(expr, legend, index, instant) for index, (legend, expr) in enumerate(queries.items())]
    return builder.title(title).datasource(SOURCE).span(width).height(height).targets(targets)


def _query(expression, legend, index, instant):
    query = prometheus.Dataquery().expr(expression).ref_id(_reference(index)).datasource(SOURCE)
    query = query.legend_format(legend) if legend else query
    return query.instant() if instant else query.range()


def _reference(index):
    return chr(ord("A") + index)


def _thresholds(colours):
    steps = [model.Threshold(value=value, color=colour) for value, colour in colours]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def _legend():
    return common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)


def _last_value():
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def _properties(values):
    return [model.DynamicConfigValue(id_val=name, value=value) for name, value in values.items()]


def _transformation(name, **options):
    return model.DataTransformerConfig(id_val=name, options=options)
