"""Run by Home Assistant's own Python: probe.py FOLDER PORT COUNT.

It starts Home Assistant's core with its MQTT integration, waits for COUNT sensors, and prints them as JSON.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.const import __version__
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component


async def main(folder, port, count):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    hass.config.components.update(("http", "file_upload"))  # MQTT names them, and needs no web server for this
    assert await async_setup_component(hass, "mqtt", {})
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    others = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    form = {"broker": "127.0.0.1", "port": port, "other_settings": others}
    answer = await hass.config_entries.flow.async_configure(flow["flow_id"], form)
    assert answer["type"] == "create_entry", answer
    for _ in range(60):
        await asyncio.sleep(1.0)
        if sum(each.state != "unavailable" for each in hass.states.async_all("sensor")) >= count:
            break
    await asyncio.sleep(2.0)
    entities, devices = entity_registry.async_get(hass), device_registry.async_get(hass)
    sensors = [
        {"device": devices.async_get(entities.async_get(each.entity_id).device_id).name, "state": each.state}
        | dict(each.attributes)
        for each in hass.states.async_all("sensor")
    ]
    print(json.dumps({"version": __version__, "sensors": sensors}))
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(name)s: %(message)s")
    asyncio.run(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
