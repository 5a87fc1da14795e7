# For amd64 and arm64. The base needs glibc, Python 3.11 or newer with venv, and the time zone database.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
# pip reads these. Set them to build from a folder of wheels, with no network.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS=
RUN python3 -m venv /opt/ivwatch
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY pvcore pvcore
COPY service service
RUN /opt/ivwatch/bin/pip install --no-cache-dir --disable-pip-version-check --only-binary :all: ".[modbus,notify,xlsx]" \
    && /opt/ivwatch/bin/pip uninstall --quiet --yes pip

FROM ${BASE}
LABEL org.opencontainers.image.title="ivwatch" \
      org.opencontainers.image.description="Watch solar strings age" \
      org.opencontainers.image.licenses="MIT"
RUN groupadd --gid 9472 ivwatch \
    && useradd --uid 9472 --gid 9472 --no-log-init --home-dir /var/lib/ivwatch --shell /usr/sbin/nologin ivwatch \
    && install -d -o ivwatch -g ivwatch -m 0750 /var/lib/ivwatch
COPY --from=build /opt/ivwatch /opt/ivwatch
COPY deploy/container/healthcheck.py /opt/ivwatch/healthcheck.py
# The kernels are compiled for the processor that runs them, so they are kept in the volume and not in the image.
ENV PATH=/opt/ivwatch/bin:/usr/local/bin:/usr/bin:/bin \
    IVWATCH_STATE=/var/lib/ivwatch \
    IVWATCH_CACHE_DIR=/var/lib/ivwatch/cache \
    IVWATCH_HTTP__LISTEN=0.0.0.0:9472
USER 9472:9472
WORKDIR /var/lib/ivwatch
VOLUME /var/lib/ivwatch
EXPOSE 9472
HEALTHCHECK --interval=30s --timeout=15s --start-period=60s CMD ["python3", "-I", "/opt/ivwatch/healthcheck.py"]
ENTRYPOINT ["ivwatch"]
CMD ["run"]
