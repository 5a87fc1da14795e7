"""When it is worth scanning."""

import datetime
import itertools
import math

from ivwatch.config import Config
from ivwatch.text.times import zone_named

_J2000 = 946_728_000.0  # Unix time


def is_daylight(config: Config, now: float) -> bool:
    """Within the hours, and with the sun high enough, as far as each is configured."""
    site = config.collect
    if site.hours:
        (first, last), local = site.hours, datetime.datetime.fromtimestamp(now, zone_named(config.timezone)).time()
        if not (first <= local < last if first < last else not last <= local < first):
            return False
    if site.latitude is None or site.longitude is None:
        return True
    return sun_elevation(now, site.latitude, site.longitude) >= site.sun_elevation


def daylight_in_words(config: Config, now: float) -> str:
    """Today's times of scanning, in which a wrong sign of the longitude or a wrong zone shows."""
    midnight = datetime.datetime.fromtimestamp(now, zone_named(config.timezone)).replace(hour=0, minute=0, second=0)
    minutes = (midnight + datetime.timedelta(minutes=minute) for minute in range(24 * 60))
    runs = itertools.groupby(minutes, lambda minute: is_daylight(config, minute.timestamp()))
    spans = [list(run) for is_lit, run in runs if is_lit]
    if not spans:
        return f"none, since the sun is below sun_elevation ({config.collect.sun_elevation:g}°) at the hours allowed."
    return f"{' and '.join(f'from {span[0]:%H:%M} to {span[-1]:%H:%M}' for span in spans)}, {config.timezone}."


def sun_elevation(now: float, latitude: float, longitude: float) -> float:
    """Degrees, from the sun's mean longitude and anomaly. It is right to a tenth of one."""
    days = (now - _J2000) / 86400.0
    anomaly = math.radians(357.528 + 0.9856003 * days)
    ecliptic = math.radians(280.46 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.02 * math.sin(2.0 * anomaly))
    tilt, north = math.radians(23.437), math.radians(latitude)
    declination = math.asin(math.sin(tilt) * math.sin(ecliptic))
    ascension = math.atan2(math.cos(tilt) * math.sin(ecliptic), math.cos(ecliptic))
    hour = math.radians(280.46 + 360.9856474 * days + longitude) - ascension
    height = math.sin(north) * math.sin(declination) + math.cos(north) * math.cos(declination) * math.cos(hour)
    return math.degrees(math.asin(max(-1.0, min(1.0, height))))
