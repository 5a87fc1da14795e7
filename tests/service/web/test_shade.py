"""The hours and months of shade on a string's page."""

from zoneinfo import ZoneInfo

from ivwatch.pipeline.replay import replay
from ivwatch.web.views.shade import shade_table
from pvcore.drift import StringStatus
from pvcore.simulate import Fault, String
from tests.support.pages import Html, serving
from tests.support.states import configured
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, simulated


def test_shade_is_among_the_causes_and_its_hours_are_shown_in_the_pages_zone(tmp_path):
    shadow = String("s", faults=(Fault("mismatch", day=8, size=0.25),))
    clear, shaded = (simulated([string], days=18, sweeps_per_day=12) for string in ("s", shadow))
    sweeps = [b if 9 <= a.time % DAY / 3600 < 11 else a for a, b in zip(clear, shaded, strict=True)]
    replay(sweeps + simulated(["open"], days=9), configured(QUICK_LEARNING), tmp_path, durable=False)
    with serving(tmp_path, timezone="Europe/Berlin") as pages:
        status, html = pages.json("string", id="s"), pages.get("/string", id="s")[1]
        assert "Shade by hour" not in pages.text("/string", id="open")
    assert [cell[:2] for cell in status["shade"]] == [[4, 9], [4, 10]]
    assert status["alerts"][0]["suspects"][0] == "shade"
    assert max(status["power_loss"], key=status["power_loss"].get) == "mismatch"
    assert "from 09:00 to 11:00 UTC" in status["alerts"][0]["evidence"]
    table = html[html.index('<table class="shade">') :].partition("</table>")[0]
    hours, cells = Html(table).text.split("April")[0].split(), table.split("April")[1].split("<td")[1:]
    assert [hour for hour, cell in zip(hours, cells, strict=True) if "tint" in cell] == ["11:00", "12:00"]


def test_months_run_from_the_oldest_and_hours_across_midnight_stay_together():
    status = StringStatus("s", last_day=SPRING, shade=((1, 23, 0.3), (2, 1, 0.02), (11, 22, 0.05)))
    table = shade_table(status, ZoneInfo("UTC"))
    assert list(table.months) == ["November", "January", "February"]
    assert table.hours == ["20:00", "21:00", "22:00", "23:00", "00:00", "01:00", "02:00", "03:00"]
    assert [cell and cell.tint for cell in table.months["January"]][2:5] == [None, 3, None]
    assert shade_table(status, ZoneInfo("Asia/Kolkata")).hours[2] == "03:30"
