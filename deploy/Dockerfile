# From the top of the checkout:
#   docker build -f deploy/Dockerfile -t firstfix .
#   docker run -p 8080:8080 -p 4643:4643 -v firstfix:/data -e FIRSTFIX_ACCESS=token firstfix \
#       serve --http 0.0.0.0:8080 --gateway 0.0.0.0:4643

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY alp alp
COPY geodesy geodesy
COPY migrations migrations
COPY server server
RUN python -m venv /opt/firstfix && /opt/firstfix/bin/pip install --no-cache-dir ".[postgresql]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin firstfix \
    && install -d -o firstfix -g firstfix -m 700 /data
COPY --from=build /opt/firstfix /opt/firstfix
# No FIRSTFIX_ variable is set, since it would override a configuration file.
# The default database is then /data/firstfix/firstfix.db.
ENV PATH=/opt/firstfix/bin:$PATH HOME=/data XDG_DATA_HOME=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8080 4643 46434
HEALTHCHECK --interval=15s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, 5); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["firstfix"]
CMD ["serve", "--http", "0.0.0.0:8080", "--gateway", "0.0.0.0:4643"]
