"""Answering a browser or a script."""

import contextlib
import io
import sqlite3
import threading
import time
from typing import Any

from pydantic_core import to_json

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.health import Health
from ivwatch.outputs.fleet.worklist import write_csv
from ivwatch.store.reader import Reader
from ivwatch.web import api
from ivwatch.web.query import Listing, Refused, name_in, time_in
from ivwatch.web.render import PAGE_POLICY, Templates
from ivwatch.web.server import Request, Response
from ivwatch.web.views.plant import plant_page, site_census
from ivwatch.web.views.service import service_problems
from ivwatch.web.views.string import find, string_page
from ivwatch.web.views.welcome import welcome

_API = "/api/v1/"
_HEADERS = {"Content-Security-Policy": PAGE_POLICY, "Referrer-Policy": "no-referrer"}
_DOWNLOAD = {"Content-Disposition": 'attachment; filename="worklist.csv"'}
_NOT_YET = "The database is not there yet. Try again in a moment."


class Site:
    def __init__(self, config: Config, health: Health) -> None:
        self._config, self._health = config, health
        self._templates = Templates(config)
        # One at a time: a room full of screens must not take the processor, or the memory, from the pipeline.
        self._turn = threading.Lock()

    def respond(self, request: Request) -> Response:
        with self._turn:
            try:
                with self._reader() as reader:
                    return self._answer(request, reader)
            except Refused as refused:
                return self._refuse(request, refused)
            except (Failure, sqlite3.DatabaseError) as error:
                message = f"The database cannot be read: {error}. The daemon's log says more."
                return self._refuse(request, Refused(503, message))

    def _reader(self) -> contextlib.AbstractContextManager[Reader | None]:
        try:
            return Reader(self._config.state, self._config)
        except Failure:
            if self._health.started:
                raise
            return contextlib.nullcontext()  # the pipeline has yet to create or upgrade it

    def _answer(self, request: Request, reader: Reader | None) -> Response:
        path, query = request
        if path == f"{_API}service":
            return _json(200, api.service(service_problems(self._config, self._health, reader)))
        if path.startswith(_API) and (document := api.DOCUMENTS.get(path.removeprefix(_API))):
            return _json(200, document(_required(reader), query))
        if path == "/":
            plant = None if reader is None else plant_page(reader, Listing.of(query))
            if plant is not None and (plant.view.census.members or plant.view.census.unused):
                return self._page("plant.html", reader, plant=plant)
            rejections = [] if plant is None else plant.rejections
            return self._page("welcome.html", reader, welcome=welcome(self._config), rejections=rejections)
        if path == "/worklist":
            listing = Listing(site=query.get("site", ""))
            found = site_census(_required(reader), listing.site)
            return self._page("worklist.html", reader, census=found, listing=listing)
        if path == "/worklist.csv":
            write_csv(site_census(_required(reader), query.get("site", "")).tasks, table := io.StringIO(newline=""))
            body = table.getvalue().encode("utf-8-sig", "backslashreplace")  # the mark tells Excel the encoding
            return Response(200, body, "text/csv; charset=utf-8", _HEADERS | _DOWNLOAD)
        if path == "/string":
            reader = _required(reader)
            page = string_page(reader, find(reader, name_in(query)), self._templates.zone, time_in(query))
            return self._page("string.html", reader, page=page, chosen="time" in query)
        raise Refused(404, "There is no such page. Try /, /worklist, /metrics or /api/v1/plant.")

    def _refuse(self, request: Request, refused: Refused) -> Response:
        if request.path.startswith("/api/"):
            return _json(refused.status, {"error": refused.message})
        root = "../" * (request.path.count("/") - 1) or "./"
        return self._page("refused.html", None, refused.status, refused=refused, root=root)

    def _page(self, template: str, reader: Reader | None, status: int = 200, **values: Any) -> Response:
        problems = service_problems(self._config, self._health, reader)
        shared = {"problems": problems, "last_message": self._health.last_message, "now": time.time(), "root": "./"}
        body = "".join(self._templates.stream(template, **shared | values)).encode(errors="backslashreplace")
        return Response(status, body, "text/html; charset=utf-8", _HEADERS)


def _required(reader: Reader | None) -> Reader:
    if reader is None:
        raise Refused(503, _NOT_YET)
    return reader


def _json(status: int, document: api.Document) -> Response:
    return Response(status, to_json(document, inf_nan_mode="null") + b"\n", "application/json", _HEADERS)
